"""The programs that load a server, and the figures that they give."""

import csv
import json
import resource
import subprocess
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .nodes import Link, node_sections, write_config
from .peers import cores, on_core
from .processes import program

KEYS = 1_000_000
# A generator that waits for less of its time than this may be what limits the rate.
GENERATOR_BOUND_BELOW = 0.1

Report = dict[str, Any]


@dataclass(frozen=True)
class Figure:
    value: float
    unit: str
    lost: int = 0
    generator_bound: bool = False
    server_cycles: float | None = None  # For each operation, by the time-stamp counter.


def output_of(command: Sequence[str | Path]) -> str:
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    if done.returncode != 0:
        raise RuntimeError(f"{' '.join(map(str, command))} failed: {done.stdout}{done.stderr}")
    return done.stdout


class Generator:
    """peerplane-bench."""

    def __init__(self, folder: Path, links: Sequence[Link], network: dict[str, Any]) -> None:
        self.prefix: list[str] = []
        self.links = links
        self.config = write_config(folder / "generator.toml", node_sections(
            "0:0:0:0", network=network, dataplane={"lcores": [cores()[0]]}), links)

    def __call__(self, *arguments: object) -> Report:
        report: Report = json.loads(output_of([
            *self.prefix, program("peerplane-bench"), "--config", self.config, "--json",
            *map(str, arguments)]))
        return report


def rate_of(run: Callable[[], Report], cycles: Callable[[], float] | None = None) -> Figure:
    before = cycles() if cycles else 0
    report = run()
    return Figure(report["per_second"] / 1e6, "M/s", report.get("lost", 0),
                  report.get("generator_waiting", 1) < GENERATOR_BOUND_BELOW,
                  (cycles() - before) / report["good"] if cycles else None)


def latency_of(report: Report) -> Figure:
    return Figure(report["p50_us"], "µs", report.get("lost", 0))


def generator_prefix(pinned: bool) -> list[str]:
    return on_core(cores()[0]) if pinned else []


def cache_client(protocol: str, port: int, work: str, seconds: float = 0, connections: int = 50,
                 pipeline: int = 32, pinned: bool = True) -> Report:
    report: Report = json.loads(output_of([
        *generator_prefix(pinned), program("bench/peers/cache-client"), protocol, str(port), work,
        *map(str, (connections, pipeline, KEYS, round(seconds * 1000)))]))
    return report


def redis_benchmark(port: int, writes: bool, seconds: float, connections: int = 50,
                    pinned: bool = True) -> Report:
    def own_seconds() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    count = round(3e6 * seconds)
    command = ["SET", "key:__rand_int__", "v" * 32, "EX", "3600"] if writes else [
        "GET", "key:__rand_int__"]
    used, began = own_seconds(), time.monotonic()
    rows = output_of([*generator_prefix(pinned), "redis-benchmark", "-p", str(port), "-P", "32",
                      "-c", str(connections), "-r", str(KEYS), "-n", str(count), "--csv",
                      *command])
    waiting = 1 - (own_seconds() - used) / (time.monotonic() - began)
    cache_client("redis", port, "get", 0.002)  # It checks values, which redis-benchmark does not.
    return {"per_second": float(next(csv.DictReader(rows.splitlines()))["rps"]), "good": count,
            "generator_waiting": waiting}
