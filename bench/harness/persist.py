"""The runs with a log on disk, beside Redis with an append-only file. Each keeps one copy."""

import time
from pathlib import Path

from .contenders import Figures
from .generators import KEYS, Figure, cache_client, output_of, rate_of, redis_benchmark
from .mesh import Connection
from .nodes import Daemon, node_sections
from .peers import peer, redis_command, running
from .processes import free_port, program, wait_for

APPENDFSYNC = {"second": "everysec", "always": "always"}
MANY = 10 * KEYS


def lone_daemon(folder: Path, persist: str) -> tuple[Daemon, int]:
    port = free_port()
    return Daemon(folder, node_sections("0:0:0:1", store={
        "resp": f"127.0.0.1:{port}", "copies": 1, "memory": "2GiB", "persist": persist})), port


def appending_redis(folder: Path, persist: str) -> tuple[list[str], int]:
    command, port = redis_command(folder)
    return [*command, "--appendonly", "yes", "--appendfsync", APPENDFSYNC[persist]], port


def set_rate(port: int, seconds: float) -> Figure:
    cache_client("redis", port, "fill", pinned=False)
    return rate_of(lambda: redis_benchmark(port, True, seconds, pinned=False))


def size_of(folder: Path) -> Figure:
    return Figure(sum(file.stat().st_size for file in folder.iterdir()) / KEYS, "B")


def set_ours(folder: Path, seconds: float, persist: str) -> Figures:
    daemon, port = lone_daemon(folder, persist)
    with running(daemon):
        figures = {persist: set_rate(port, seconds)}
    if persist == "second":
        figures["disk_for_each_record"] = size_of(folder / "state/records/store")
    return figures


def set_redis(folder: Path, seconds: float, persist: str) -> Figures:
    command, port = appending_redis(folder, persist)
    with peer(folder, command, port):
        return {f"redis_{persist}": set_rate(port, seconds)}


def fill_many(port: int, seconds: float) -> int:
    count = round(MANY * min(seconds, 1))
    output_of([program("bench/peers/cache-client"), "redis", str(port), "fill", "50", "32",
               str(count), "0"])
    return count


def load_ours(folder: Path, seconds: float) -> Figures:
    daemon, port = lone_daemon(folder, "second")
    with running(daemon):
        count = fill_many(port, seconds)
        daemon.process.stop()
    began = time.monotonic()
    with running(daemon):
        took = time.monotonic() - began
        if daemon.ask("status")["records"] != count:
            raise RuntimeError("peerplaned did not load all its records")
    return {"load": Figure(took, "s")}


def load_redis(folder: Path, seconds: float) -> Figures:
    """From a file that it has just rewritten, which is the quickest for it to read."""
    def is_idle() -> bool:
        state = client.ask("INFO persistence\r\n")
        return "aof_rewrite_in_progress:0" in state and "aof_rewrite_scheduled:0" in state

    command, port = appending_redis(folder, "second")
    with peer(folder, command, port) as server:
        count, client = fill_many(port, seconds), Connection(port)
        wait_for(is_idle, "Redis's own rewrite", 300)
        client.ask("BGREWRITEAOF\r\n")
        wait_for(is_idle, "the rewrite", 300)
        server.stop()
    began = time.monotonic()
    with peer(folder, command, port):
        client = Connection(port)
        wait_for(lambda: client.ask("DBSIZE\r\n") == f":{count}\r\n", "Redis to load", 300)
        return {"redis_load": Figure(time.monotonic() - began, "s")}
