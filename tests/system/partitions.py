"""Lines of daemons with a link that a test can cut, and clocks that it can move."""

import collections
import os
import random
import select
import socket
import struct
import threading
import time

from bench.harness.processes import free_port, program, wait_for

FOUR = ["0:0:0", "1:0:0", "2:0:0", "3:0:0"]
DAY = 86_400


class Cable(threading.Thread):
    """Joins two nodes by a `udp` link through this process."""

    delay = loss = 0  # In each direction.

    def __init__(self, *nodes):
        super().__init__(daemon=True)
        self.is_cut, self.stopping, self.ends = False, False, []
        for node in nodes:
            end, port = socket.socket(type=socket.SOCK_DGRAM), free_port()
            end.bind(("127.0.0.1", 0))
            self.ends.append((end, ("127.0.0.1", port)))
            node.links.append(
                {"udp": f"127.0.0.1:{port}", "peers": [f"127.0.0.1:{end.getsockname()[1]}"]})
        self.start()

    def run(self):
        (left, _), (right, _) = self.ends
        rng, on_the_way = random.Random(os.environ["PEERPLANE_SEED"]), collections.deque()
        while not self.stopping:
            patience = max(on_the_way[0][0] - time.monotonic(), 0) if on_the_way else 0.1
            for end in select.select([left, right], [], [], patience)[0]:
                frame = end.recv(9216)
                if not self.is_cut and rng.random() >= self.loss:
                    on_the_way.append(
                        (time.monotonic() + self.delay, frame, *self.ends[end is left]))
            while on_the_way and on_the_way[0][0] <= time.monotonic():
                _, frame, onward, node = on_the_way.popleft()
                onward.sendto(frame, node)
        left.close()
        right.close()


class Line:
    """Two halves, joined by a cable after `left` nodes."""

    def __init__(self, mesh, left=2, **changes):
        self.mesh = mesh
        self.left, self.right = mesh.line(FOUR[:left], **changes), mesh.line(FOUR[left:], **changes)
        self.cable = Cable(self.left[-1], self.right[0])
        mesh.cables.append(self.cable)

    def wait_apart(self):
        wait_for(lambda: all(node.is_ready(len(side)) for side in (self.left, self.right)
                             for node in side), "both sides")

    def cut(self):
        self.cable.is_cut = True
        self.wait_apart()

    def heal(self):
        self.cable.is_cut = False
        self.mesh.wait_ready()


class Clock:
    """The clocks of a node that has yet to start."""

    def __init__(self, node, stepped=0):
        node.folder.mkdir(exist_ok=True)
        self.path = node.folder / "clock"
        self.path.touch()
        self.stepped = self.suspended = 0
        self.move(stepped)
        node.prefix = ["env", f"SHIFTED_CLOCK={self.path}",
                       f"LD_PRELOAD={program('tests/shifted-clock.so')}"]

    def move(self, stepped=0, suspended=0):
        self.stepped += stepped
        self.suspended += suspended
        with self.path.open("r+b") as file:
            file.write(struct.pack("qq", self.stepped * 10**9, self.suspended * 10**9))


def set_all(node, value, *options, stem="k"):
    assert set(node.redis().pipeline(
        ("SET", f"{stem}{i}", value, *options) for i in range(100))) == {"OK"}


def get_all(node, stem="k"):
    return set(node.redis().pipeline(("GET", f"{stem}{i}") for i in range(100)))
