"""The runs on default settings: three copies, several daemons, and workers that sleep when idle.

Servers and clients share the machine's cores, as they do for a new user. Only copies_cost pins any.
"""

import signal
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import combinations, count
from pathlib import Path
from statistics import median
from typing import Any

from .contenders import WINDOW, Figures, busy_cycles, sealed, used_cycles
from .generators import KEYS, Figure, Generator, cache_client, rate_of, redis_benchmark
from .nodes import Daemon, memif_pair, node_sections
from .peers import cores, on_core, peer, redis_command, running
from .processes import Process, free_port, wait_for

ADDRESSES = ["0:0:0:1", "0:0:0:21846", "0:0:0:43691"]  # Each has a third of the keys.
FULL = list(combinations(range(3), 2))
LINE = [(0, 1), (1, 2)]
VALUE = "v" * 32


class Connection:
    """The same plain client for both servers. It waits for each reply, and checks it."""

    def __init__(self, port: int) -> None:
        self.socket = socket.create_connection(("127.0.0.1", port), timeout=30)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def ask(self, request: str) -> str:
        self.socket.sendall(request.encode())
        return self.socket.recv(65536).decode()

    def time_us(self, request: str, expected: str) -> float:
        began = time.perf_counter()
        reply = self.ask(request)
        while reply != expected and expected.startswith(reply):
            reply += self.socket.recv(65536).decode()
        took = time.perf_counter() - began
        if reply != expected:
            raise RuntimeError(f"{request!r} was answered with {reply!r}")
        return took * 1e6


def three_daemons(folder: Path, links: list[tuple[int, int]], **store: Any) -> list[Daemon]:
    folder.mkdir(exist_ok=True)
    daemons = [Daemon(folder / str(number), node_sections(
        address, network=sealed(folder), store={"resp": f"127.0.0.1:{free_port()}", **store}))
        for number, address in enumerate(ADDRESSES)]
    for index, ends in enumerate(links):
        for end, device in zip(ends, memif_pair(index)):
            daemons[end].links.append(device)
    return daemons


def port_of(daemon: Daemon) -> int:
    return int(daemon.sections["store"]["resp"].split(":")[1])


def wait_for_repair(daemons: list[Daemon]) -> None:
    wait_for(lambda: all(each.ask("status")["ready"] for each in daemons), "the first repair", 120)


@contextmanager
def redis_with_two_replicas(folder: Path) -> Iterator[tuple[list[Process], int]]:
    with ExitStack() as stack:
        servers, ports = [], []
        for number in range(3):
            (folder / str(number)).mkdir()
            command, port = redis_command(folder / str(number))
            ports.append(port)
            command += ["--repl-diskless-sync-delay", "0"]
            command += ["--replicaof", "127.0.0.1", str(ports[0])] if number > 0 else []
            servers.append(stack.enter_context(peer(folder / str(number), command, port)))
        primary = Connection(ports[0])
        wait_for(lambda: primary.ask("INFO replication\r\n").count("state=online") == 2, "replicas")
        yield servers, ports[0]


def lone_set(port: int, seconds: float, then: str = "", answer: str = "") -> Figure:
    client, end = Connection(port), time.monotonic() + seconds / 2
    times = []
    for number in count():
        times.append(client.time_us(f"SET key:{number:012} {VALUE} EX 3600\r\n{then}",
                                    f"+OK\r\n{answer}"))
        if time.monotonic() > end:
            break
    return Figure(median(times), "µs")


def idle_get(port: int, key: str, seconds: float) -> Figure:
    client = Connection(port)
    client.time_us(f"SET {key} {VALUE}\r\n", "+OK\r\n")
    times = []
    for _ in range(round(200 * seconds) + 1):
        time.sleep(0.01)
        times.append(client.time_us(f"GET {key}\r\n", f"${len(VALUE)}\r\n{VALUE}\r\n"))
    return Figure(median(times), "µs")


def in_turns(**runs: Callable[[], Figure]) -> Figures:
    """The middle one of three runs of each. They alternate, since a machine's speed drifts."""
    turns = [{name: run() for name, run in runs.items()} for _ in range(3)]
    return {name: sorted((turn[name] for turn in turns), key=lambda figure: figure.value)[1]
            for name in runs}


@contextmanager
def filled_daemons(folder: Path, **store: Any) -> Iterator[tuple[list[Process], int]]:
    daemons = three_daemons(folder, FULL, **store)
    with running(*daemons):
        cache_client("redis", port_of(daemons[0]), "fill", pinned=False)
        wait_for_repair(daemons)
        yield [each.process for each in daemons], port_of(daemons[0])


def beside_redis(folder: Path, seconds: float) -> Figures:
    def load(servers: tuple[list[Process], int], writes: bool, share: float,
             connections: int = 50) -> Callable[[], Figure]:
        return lambda: rate_of(
            lambda: redis_benchmark(servers[1], writes, seconds * share, connections, pinned=False),
            lambda: sum(map(used_cycles, servers[0])))

    with redis_with_two_replicas(folder) as redis:
        cache_client("redis", redis[1], "fill", pinned=False)
        with filled_daemons(folder / "strict") as ours:
            figures = {
                **in_turns(set=load(ours, True, 0.1), redis_set=load(redis, True, 0.1)),
                **in_turns(get=load(ours, False, 0.2), redis_get=load(redis, False, 0.2)),
                "strict_pipeline": load(ours, True, 0.01, 1)(),
                "lone_set": lone_set(ours[1], seconds),
                "redis_set_and_wait": lone_set(redis[1], seconds, "WAIT 2 0\r\n", ":2\r\n")}
        with filled_daemons(folder / "reordering", reorder_pipelines=True) as ours:
            figures |= in_turns(pipeline=load(ours, True, 0.04, 1),
                                redis_pipeline=load(redis, True, 0.04, 1))
        return figures | idle_daemons(folder / "idle", seconds) | {
            "redis_idle_get": idle_get(redis[1], "key", seconds)}


def idle_daemons(folder: Path, seconds: float) -> Figures:
    daemons = three_daemons(folder, LINE)
    with running(*daemons) as first:
        key = next(f"key{n}" for n in count() if first.ask("trace", key=f"key{n}".encode().hex())[
            "respondent"] == ADDRESSES[2])
        return {"idle_get": idle_get(port_of(first), key, seconds)}


def copies_cost(folder: Path, seconds: float, copies: int) -> Figures:
    """The cycles of all three daemons for one native SET. They share the core that the generator
    leaves them."""
    daemons = three_daemons(folder, FULL, copies=copies)
    pairs = [memif_pair(len(FULL) + number) for number in range(3)]
    for daemon, (server, _) in zip(daemons, pairs):
        daemon.links.append(server)
        daemon.prefix = on_core(cores()[1])
    load = Generator(folder, [client for _, client in pairs], sealed(folder))
    with running(*daemons):
        load("store", "--keys", KEYS, "--window", WINDOW, "--duration", "1ms")
        wait_for_repair(daemons)
        rate = rate_of(lambda: load("store", "--keys", KEYS, "--no-fill", "--window", WINDOW,
                                    "--writes", 1, "--duration", f"{seconds}s"),
                       lambda: sum(map(busy_cycles, daemons)))
    return {f"native_set_{copies}": rate,
            f"cycles_{copies}": Figure(rate.server_cycles or 0, "cycles", rate.lost)}


def failover(folder: Path, _: float) -> Figures:
    """The longest that one of a series of writes takes, when one of its holders is killed."""
    daemons = three_daemons(folder, FULL)
    with running(*daemons) as first:
        client, times = Connection(port_of(first)), []
        for number in range(400):
            if number == 200:
                daemons[2].process.stop(signal.SIGKILL)
            times.append(client.time_us(f"SET key{number} {VALUE}\r\n", "+OK\r\n"))
    return {"stall_after_kill": Figure(max(times) / 1000, "ms")}
