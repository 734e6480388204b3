"""What a watcher costs a write, and how soon it hears. On default settings, as in mesh.py."""

import time
from pathlib import Path
from statistics import median

from .contenders import Figures
from .generators import Figure
from .mesh import FULL, VALUE, Connection, port_of, redis_with_two_replicas, three_daemons
from .peers import running

NAMES = [f"name{number}" for number in range(30)]  # So that every node has some.


def subscribed(port: int, channels: list[str]) -> Connection:
    listener = Connection(port)
    for channel in channels:
        if "subscribe" not in listener.ask(f"SUBSCRIBE {channel}\r\n"):
            raise RuntimeError(f"cannot subscribe to {channel}")
    return listener


def time_until_heard(port: int, listener: Connection, request: str, seconds: float) -> Figure:
    """From sending `request`, for each name in turn, until the listener has its message."""
    client, end = Connection(port), time.monotonic() + seconds
    times: list[float] = []
    while time.monotonic() < end:
        name = NAMES[len(times) % len(NAMES)]
        began = time.perf_counter()
        client.socket.sendall(request.format(name).encode())
        message = listener.socket.recv(65536)
        times.append((time.perf_counter() - began) * 1e6)
        if f"{name}\r\n".encode() not in message or client.socket.recv(64).startswith(b"-"):
            raise RuntimeError(f"{request!r} led to {message!r}")
    return Figure(median(times), "µs")


def lone_sets(port: int, seconds: float) -> Figures:
    """Of watched keys and of others, by turns."""
    client, end = Connection(port), time.monotonic() + seconds
    times: dict[str, list[float]] = {"set_watched": [], "set_unwatched": []}
    while time.monotonic() < end:
        for (kind, taken), prefix in zip(times.items(), ("", "other-")):
            taken += [client.time_us(f"SET {prefix}{name} {VALUE}\r\n", "+OK\r\n")
                      for name in NAMES]
    return {kind: Figure(median(taken), "µs") for kind, taken in times.items()}


def ours(folder: Path, seconds: float) -> Figures:
    daemons = three_daemons(folder, FULL)
    with running(*daemons):
        writer, reader = port_of(daemons[0]), port_of(daemons[1])
        message = time_until_heard(writer, subscribed(reader, NAMES), "PUBLISH {} m\r\n", seconds)
        watcher = subscribed(reader, [f"__keyspace@0__:{name}" for name in NAMES])
        event = time_until_heard(writer, watcher, "SET {} v\r\n", seconds)
        return {"message": message, "event": event} | lone_sets(writer, seconds)


def redis(folder: Path, seconds: float) -> Figures:
    """The subscriber is on a replica."""
    with redis_with_two_replicas(folder) as (_, port):
        info = Connection(port).ask("INFO replication\r\n")
        replica = int(info.split("slave0:")[1].split("port=")[1].split(",")[0])
        return {"redis_message": time_until_heard(port, subscribed(replica, NAMES),
                                                  "PUBLISH {} m\r\n", seconds)}
