"""scripts/bench: runs Peerplane and its peers in turn, and reports medians, spread and ratios."""

import argparse
import json
import sys
from statistics import median
from typing import Any

from .peers import Figures, cores_kept_awake
from .suites import SUITES, Suite

# A generator that waits for less of its time than this may be what limits the rate.
GENERATOR_BOUND_BELOW = 0.1


def run_suite(name: str, suite: Suite, rounds: int, duration: str) -> dict[str, Any]:
    runs: dict[str, list[Figures]] = {contender: [] for contender in suite.contenders}
    for number in range(rounds):
        for contender, run in suite.contenders.items():
            print(f"{name}: round {number + 1} of {rounds}, {contender}", file=sys.stderr)
            runs[contender].append(run(duration))

    results = {}
    for contender, figures in runs.items():
        values = [run[suite.figure] * suite.scale for run in figures]
        waiting = median(run["generator_waiting"] for run in figures)
        results[contender] = {
            "median": median(values), "min": min(values), "max": max(values),
            "lost": sum(run["lost"] for run in figures),
            "generator_bound": waiting < GENERATOR_BOUND_BELOW, "runs": figures}
    # Within each round, so that a machine whose speed drifts affects both sides alike.
    ratios = {ratio: median(a[suite.figure] / b[suite.figure]
                            for a, b in zip(runs[ours], runs[theirs]))
              for ratio, (ours, theirs) in suite.ratios.items()}
    return {"suite": name, "unit": suite.unit, "ratios": ratios, "results": results}


def print_report(suite: Suite, report: dict[str, Any]) -> None:
    print(f"{report['suite']}: {suite.title}")
    for contender, result in report["results"].items():
        notes = f", {result['lost']} lost" if result["lost"] else ""
        notes += ", limited by the generator" if result["generator_bound"] else ""
        print(f"  {contender:18}{result['median']:8.2f} {suite.unit}"
              f"  ({result['min']:.2f} to {result['max']:.2f}{notes})")
    for name, ratio in report["ratios"].items():
        print(f"  {name:18}{ratio:8.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="scripts/bench", description="Measures Peerplane beside its peers.",
        epilog="Example: scripts/bench forward --json")
    parser.add_argument("suite", nargs="?", choices=SUITES, help="all of them if left out")
    parser.add_argument("--json", action="store_true")
    parser.add_argument("--rounds", type=int, default=11, choices=range(1, 100), metavar="N")
    parser.add_argument("--duration", default="1s", help="of each run (default: 1s)")
    options = parser.parse_args()

    reports = {}
    for name in [options.suite] if options.suite else SUITES:
        try:
            with cores_kept_awake():
                reports[name] = run_suite(name, SUITES[name], options.rounds, options.duration)
        except (RuntimeError, TimeoutError) as error:
            sys.exit(f"scripts/bench: {error}")
        if not options.json:
            print_report(SUITES[name], reports[name])
    if options.json:
        print(json.dumps(reports[options.suite] if options.suite else reports, indent=2))


if __name__ == "__main__":
    main()
