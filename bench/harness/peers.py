"""The servers that are measured, and the generator that measures them. Each has one core."""

import json
import os
import signal
import subprocess
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from .nodes import Daemon, memif_pair, node_sections, write_config
from .processes import Process, program, wait_for

Figures = dict[str, float]
Server = Callable[[Path, Sequence[str]], AbstractContextManager[None]]


def cores() -> tuple[int, int]:
    """The generator's and the server's."""
    allowed = sorted(os.sched_getaffinity(0))
    if len(allowed) < 2:
        raise SystemExit("the benchmarks need two cores")
    return allowed[-2], allowed[-1]


@contextmanager
def cores_kept_awake() -> Iterator[None]:
    """Spins on both cores whenever nothing else wants them.

    A hypervisor moves an idle virtual CPU, and the cost of a cache line between two cores differs
    threefold with where they are. That would swamp the difference between two servers.
    """
    spinners = [Process(["chrt", "--idle", "0", "taskset", "-c", str(core), "sh", "-c",
                         "while :; do :; done"], Path(os.devnull)) for core in cores()]
    try:
        yield
    finally:
        for spinner in spinners:
            spinner.stop(signal.SIGKILL)


@contextmanager
def peerplaned(folder: Path, devices: Sequence[str]) -> Iterator[None]:
    daemon = Daemon(folder / "server", node_sections(
        "0:0:0:1", dataplane={"lcores": [cores()[1]], "idle": "poll"}, store={"copies": 1}))
    daemon.links += devices
    daemon.start()
    try:
        wait_for(lambda: daemon.is_ready(1), "peerplaned to start")
        yield
    finally:
        daemon.process.stop()


@contextmanager
def testpmd(folder: Path, devices: Sequence[str]) -> Iterator[None]:
    """Swaps MAC addresses and sends each frame on: back on one port, or across two."""
    process = Process([
        "stdbuf", "-oL", "dpdk-testpmd",
        "--no-pci", "--no-huge", "-m", "256", "--no-shconf", "--no-telemetry",
        "--lcores", "0@{},1@{}".format(*cores()), *(f"--vdev={device}" for device in devices), "--",
        "--forward-mode=macswap", "--total-num-mbufs=8192", "--no-mlockall", "--auto-start",
        "--disable-link-check", "--stats-period=3600"], folder / "testpmd.log")
    try:
        wait_for(lambda: "start packet forwarding" in process.output() or not process.running(),
                 "testpmd to start")
        if not process.running():
            raise RuntimeError(f"testpmd has exited:\n{process.output()}")
        yield
    finally:
        process.stop(signal.SIGKILL)


def measure(server: Server, links: int, arguments: Sequence[str]) -> Figures:
    """One run of peerplane-bench against a fresh server, over memif."""
    with tempfile.TemporaryDirectory(prefix="peerplane-") as name:
        folder = Path(name)
        server_ends, client_ends = zip(*(memif_pair(index) for index in range(links)))
        config = write_config(folder / "generator.toml", node_sections(
            "0:0:0:0", dataplane={"lcores": [cores()[0]]}), client_ends)
        with server(folder, server_ends):
            done = subprocess.run(
                [program("peerplane-bench"), "--config", config, "--json", *arguments,
                 *(["--echo"] if server is testpmd else [])],
                capture_output=True, text=True, timeout=300)
        if done.returncode != 0:
            raise RuntimeError(f"peerplane-bench failed: {done.stdout}{done.stderr}")
        figures: Figures = json.loads(done.stdout)
        return figures
