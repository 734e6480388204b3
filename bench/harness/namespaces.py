"""Network namespaces of our own, joined by veth pairs. They need root."""

import secrets
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager


def ip(*arguments: str) -> None:
    subprocess.run(["ip", *arguments], check=True)


def inside(namespace: str) -> list[str]:
    return ["ip", "netns", "exec", namespace]


def add_wire(one: str, other: str, name: str = "wire", mtu: int = 1500, queues: int = 1) -> None:
    counts = ["numrxqueues", str(queues), "numtxqueues", str(queues)]
    ip("-n", one, "link", "add", name, *counts, "type", "veth",
       "peer", "name", name, *counts, "netns", other)
    for namespace in (one, other):
        ip("-n", namespace, "link", "set", name, "up", "mtu", str(mtu))


@contextmanager
def namespaces(count: int) -> Iterator[list[str]]:
    names = [f"peerplane-{secrets.token_hex(4)}" for _ in range(count)]
    try:
        for name in names:
            ip("netns", "add", name)
        yield names
    finally:
        for name in names:
            subprocess.run(["ip", "netns", "delete", name])
