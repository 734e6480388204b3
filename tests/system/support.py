"""Meshes of real daemons, and the clients that tests use on them."""

import json
import os
import shutil
import signal
import socket
import subprocess
from pathlib import Path

from bench.harness.namespaces import inside
from bench.harness.nodes import Daemon, make_key, memif_pair, node_sections
from bench.harness.processes import free_port, program, wait_for

SIX = ["0:0:0", "0:0:2", "0:2:0", "2:0:0", "2:0:2", "2:2:0"]


def run(name, *arguments, **options):
    return subprocess.run([program(name), *arguments], capture_output=True, timeout=300, **options)


def node_clients(folder, script, *arguments):
    """Runs one of the programs in node_clients, and returns what it printed."""
    copy = shutil.copytree(Path(__file__).with_name("node_clients"), folder / "node_clients")
    subprocess.run(["npm", "install", "--silent", "--no-audit", "--ignore-scripts",
                    "--prefer-offline"], cwd=copy, check=True, timeout=300)
    return subprocess.check_output(["node", script, *map(str, arguments)], cwd=copy, timeout=60)


class Redis:
    """Errors come back as RuntimeError values."""

    def __init__(self, port):
        self.socket = socket.create_connection(("127.0.0.1", port), timeout=60)
        self.file = self.socket.makefile("rb")

    @staticmethod
    def encode(*arguments):
        parts = [a if isinstance(a, bytes) else str(a).encode() for a in arguments]
        return b"*%d\r\n" % len(parts) + b"".join(b"$%d\r\n%s\r\n" % (len(p), p) for p in parts)

    def read(self):
        line = self.file.readline()
        assert line, "the connection was closed"
        kind, rest = line[:1], line[1:-2]
        if kind in (b"$", b"="):
            return None if rest == b"-1" else self.file.read(int(rest) + 2)[:-2]
        if line == b"*-1\r\n":
            return None
        if kind in (b"*", b"%"):
            items = [self.read() for _ in range(int(rest) * (2 if kind == b"%" else 1))]
            return dict(zip(items[::2], items[1::2])) if kind == b"%" else items
        if kind == b"_":
            return Ellipsis  # So that RESP3's null differs from RESP2's.
        if kind == b"-":
            return RuntimeError(rest.decode(errors="replace"))
        return int(rest) if kind == b":" else rest.decode()

    def pipeline(self, commands):
        commands = list(commands)
        self.socket.sendall(b"".join(self.encode(*command) for command in commands))
        return [self.read() for _ in commands]

    def __call__(self, *arguments):
        return self.pipeline([arguments])[0]


class Node(Daemon):
    killed = False

    def __init__(self, folder, address, **changes):
        self.port = free_port()
        sections = node_sections(address, **changes)
        sections["network"].setdefault("gsizes", [4, 4, 4])
        sections.setdefault("store", {})["resp"] = f"127.0.0.1:{self.port}"
        super().__init__(folder, sections)

    def start(self):
        self.killed = False
        super().start()

    def kill(self):
        self.killed = True
        self.process.stop(signal.SIGKILL)

    def stall(self):
        self.process.child.send_signal(signal.SIGSTOP)
        os.waitpid(self.process.child.pid, os.WUNTRACED)

    def cli(self, *arguments, **options):
        return run("peerplane", "--socket", self.socket, *arguments, **options)

    def json(self, *arguments):
        return json.loads(self.cli("--json", *arguments).stdout)

    def status(self):
        return self.ask("status")

    def redis(self):
        return Redis(self.port)

    def key_where(self, wanted, stem="key"):
        """A key whose trace from this node satisfies `wanted`."""
        return next(f"{stem}{i}" for i in range(1000) if wanted(self.json("trace", f"{stem}{i}")))

    def wait_to_be_woken(self):
        """By frames, such as hellos, and not only by its own timers."""
        before = self.status()["frames"]["wake_ups"]
        wait_for(lambda: self.status()["frames"]["wake_ups"] > before + 2, "frames to wake it")

    def wait_for_all_buffers(self):
        wait_for(lambda: self.status()["buffers"]["in_use"] == 0, "all buffers to come back")


class Mesh:
    def __init__(self, folder):
        self.folder = folder
        self.nodes = []
        self.links = 0
        self.cables = []

    def add(self, address, **changes):
        """Its links are sealed, unless `network` says otherwise."""
        if not changes.setdefault("network", {}).get("insecure"):
            changes["network"] = {
                "key_file": make_key(self.folder / "network.key"), **changes["network"]}
        self.nodes.append(Node(self.folder / str(len(self.nodes)), address, **changes))
        return self.nodes[-1]

    def add_inside(self, namespace, address, **changes):
        node = self.add(address, **changes)
        del node.sections["store"]["resp"]
        node.prefix = inside(namespace)
        return node

    def join(self, server, client):
        for node, device in zip((server, client), memif_pair(self.links)):
            node.links.append(device)
        self.links += 1

    def line(self, addresses, **changes):
        nodes = [self.add(address, **changes) for address in addresses]
        for pair in zip(nodes, nodes[1:]):
            self.join(*pair)
        return nodes

    def ring(self, addresses, **changes):
        nodes = self.line(addresses, **changes)
        self.join(nodes[-1], nodes[0])
        return nodes

    def start(self, size=None):
        for node in self.nodes:
            node.start()
        self.wait_ready(size)

    def wait_ready(self, size=None):
        alive = [node for node in self.nodes if not node.killed]
        wait_for(lambda: all(node.is_ready(size or len(alive)) for node in alive), "the mesh")

    def close(self):
        """Every daemon must stop cleanly, with nothing for a sanitizer to say."""
        started = [node for node in self.nodes if hasattr(node, "process")]
        for node in started:
            node.process.ask_to_stop()
        statuses = [node.process.wait() for node in started]
        for cable in self.cables:
            cable.stopping = True
        for node, status in zip(started, statuses):
            log = node.process.output()
            print(f"--- {node.address}\n{log}")
            assert "Sanitizer" not in log and "runtime error" not in log
            assert node.killed or (status == 0 and not node.socket.exists())
