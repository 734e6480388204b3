"""scripts/bench: runs Peerplane and its peers in turn, and reports medians, spread and ratios."""

import argparse
import json
import sys
import tempfile
from contextlib import nullcontext
from pathlib import Path
from statistics import median
from typing import Any

from .contenders import Figures
from .generators import Figure
from .peers import Redis, cores_kept_awake
from .processes import ROOT
from .suites import SUITES, Ratio, Suite


def summarise(figures: list[Figure]) -> dict[str, Any]:
    values = [figure.value for figure in figures]
    cycles = [figure.server_cycles for figure in figures if figure.server_cycles]
    return {"median": median(values), "min": min(values), "max": max(values), "runs": values,
            "unit": figures[0].unit, "lost": sum(figure.lost for figure in figures),
            "generator_bound": 2 * sum(figure.generator_bound for figure in figures) > len(figures),
            "server_cycles": median(cycles) if cycles else None}


def run_suite(name: str, suite: Suite, count: int, seconds: float) -> dict[str, Any]:
    rounds: list[Figures] = []
    for number in range(count):
        print(f"{name}: round {number + 1} of {count}", file=sys.stderr)
        rounds.append({})
        for contender in suite.contenders:
            # /tmp may be in memory, which would flatter whatever syncs.
            place = ROOT / "build" if name in ("backup", "frames", "persist") else None
            with tempfile.TemporaryDirectory(prefix="peerplane-", dir=place) as folder:
                rounds[-1].update(contender(Path(folder), seconds))
    # Within each round, so that a machine whose speed drifts affects both sides alike.
    ratios = {title: median(map(ratio.of, rounds)) for title, ratio in suite.ratios.items()}
    return {"suite": name, "redis_version": Redis.version(), "ratios": ratios, "results": {
        figure: summarise([each[figure] for each in rounds]) for figure in rounds[0]}}


def print_figures(suite: Suite, report: dict[str, Any]) -> None:
    print(f"{report['suite']}: {suite.title} (Redis {report['redis_version']})")
    for name, result in report["results"].items():
        notes = [f"{result['min']:.2f} to {result['max']:.2f}"] if len(result["runs"]) > 1 else []
        notes += [f"{result['lost']} lost"] if result["lost"] else []
        notes += ["limited by the generator"] if result["generator_bound"] else []
        notes += [f"{result['server_cycles']:.0f} server cycles"] if result["server_cycles"] else []
        print(f"  {name:24}{result['median']:9.2f} {result['unit']:7}{', '.join(notes)}".rstrip())


def verdict(ratio: Ratio, value: float, results: dict[str, Any]) -> str:
    if ratio.least is not None:
        target, is_met = f"at least {ratio.least:<5}", value >= ratio.least
    else:
        target, is_met = f"at most  {ratio.most:<5}", value <= (ratio.most or 0)
    sides = [results[name] for name in (ratio.ours, ratio.theirs) if name]
    notes = [f"{sides[0]['lost']} lost"] if sides[0]["lost"] else []
    is_met = is_met and not notes
    bound = [side["generator_bound"] for side in sides]
    has_cycles = len(sides) == 2 and all(side["server_cycles"] for side in sides)
    if all(bound) and has_cycles:
        notes.append("by server cycles, since the generator limits both")
    elif any(bound):
        notes.append("limited by the generator")
        if has_cycles:
            notes.append(f"{sides[1]['server_cycles'] / sides[0]['server_cycles']:.2f} by cycles")
    return target + ", ".join(["met" if is_met else "MISSED", *notes])


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="scripts/bench", description="Measures Peerplane beside its peers.",
        epilog="Example: scripts/bench forward --json")
    parser.add_argument("suite", nargs="?", choices=SUITES, help="all of them if left out")
    parser.add_argument("--json", action="store_true")
    parser.add_argument("--rounds", type=int, choices=range(1, 100), metavar="N")
    parser.add_argument("--seconds", type=float, default=1, help="of each run (default: 1)")
    parser.add_argument("--redis", type=Path, metavar="PATH", default=Redis.path,
                        help="the redis-server to compare with (default: the system's)")
    options = parser.parse_args()
    Redis.path = options.redis.absolute()
    try:
        redis_version = Redis.version()
    except RuntimeError as error:
        parser.error(f"{error}. Name a redis-server with --redis")

    reports = {}
    for name in [options.suite] if options.suite else SUITES:
        suite = SUITES[name]
        try:
            with cores_kept_awake() if suite.keeps_cores_awake else nullcontext():
                reports[name] = run_suite(
                    name, suite, options.rounds or suite.rounds, options.seconds)
        except (RuntimeError, TimeoutError) as error:
            sys.exit(f"scripts/bench: {error}")
        if not options.json:
            print_figures(suite, reports[name])
    if options.json:
        print(json.dumps(reports[options.suite] if options.suite else reports, indent=2))
        return
    print(f"\nRatios, with Redis {redis_version}:")
    for name, report in reports.items():
        for title, value in report["ratios"].items():
            print(f"{name:9}{title:26}{value:7.2f}  ",
                  verdict(SUITES[name].ratios[title], value, report["results"]))


if __name__ == "__main__":
    main()
