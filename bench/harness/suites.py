"""What scripts/bench compares."""

from collections.abc import Callable
from dataclasses import dataclass

from .peers import Figures, measure, peerplaned, testpmd


@dataclass(frozen=True)
class Suite:
    title: str
    figure: str  # The field of peerplane-bench's result that is compared.
    unit: str
    scale: float
    contenders: dict[str, Callable[[str], Figures]]  # Each is given the duration.
    ratios: dict[str, tuple[str, str]]


def _against_testpmd(links: int, *arguments: str) -> dict[str, Callable[[str], Figures]]:
    return {
        "open": lambda time: measure(peerplaned, links, [*arguments, "--duration", time]),
        "testpmd": lambda time: measure(testpmd, links, [*arguments, "--duration", time]),
    }


SUITES = {
    "forward": Suite(
        "Transit requests, aimed at 256 map entries", "per_second", "M frames/s", 1e-6,
        _against_testpmd(2, "forward"), {"open_vs_testpmd": ("open", "testpmd")}),
    "latency": Suite(
        "Median round trip of a GET among 1,000,000 records", "p50_us", "µs", 1,
        _against_testpmd(1, "store", "--keys", "1000000"),
        {"open_vs_testpmd": ("open", "testpmd")}),
}
