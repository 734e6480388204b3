"""Configurations, and the peerplaned processes that run them."""

import json
import secrets
import socket
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .processes import Process, program

Sections = dict[str, dict[str, Any]]
Link = str | dict[str, Any]  # A DPDK device string, or the keys of a link.


def memif_pair(index: int) -> tuple[str, str]:
    """The server's and the client's device string for a new link."""
    name = f"net_memif{index},socket=peerplane-{secrets.token_hex(8)}"
    return f"{name},role=server", f"{name},role=client"


def write_config(path: Path, sections: Sections, links: Sequence[Link]) -> Path:
    lines = []
    for name, keys in sections.items():
        lines.append(f"[{name}]")
        lines += [f"{key} = {json.dumps(value)}" for key, value in keys.items()]
    for link in links:
        keys = {"dpdk": link} if isinstance(link, str) else link
        lines += ["[[link]]", *(f"{key} = {json.dumps(value)}" for key, value in keys.items())]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join(lines) + "\n")
    return path


def node_sections(address: str, **changes: dict[str, Any]) -> Sections:
    sections: Sections = {"network": {"insecure": True}, "node": {"address": address}}
    for name, keys in changes.items():
        sections.setdefault(name, {}).update(keys)
    if "key_file" in sections["network"]:
        del sections["network"]["insecure"]
    return sections


def make_key(path: Path) -> str:
    if not path.exists():
        subprocess.run([program("peerplane"), "keygen", path], check=True)
    return str(path)


class Daemon:
    process: Process
    program = "peerplaned"

    def __init__(self, folder: Path, sections: Sections) -> None:
        self.folder = folder
        self.sections = sections
        self.address: str = sections["node"]["address"]
        self.links: list[Link] = []
        self.prefix: list[str] = []  # Such as `ip netns exec NAME`.
        self.config = folder / "node.toml"
        self.socket = folder / "admin.sock"

    def start(self) -> None:
        write_config(self.config, self.sections, self.links)
        self.process = Process(
            [*self.prefix, program(self.program), "--config", self.config], self.folder / "log")

    def ask(self, command: str, **fields: Any) -> dict[str, Any]:
        with socket.socket(socket.AF_UNIX) as connection:
            connection.settimeout(30)
            connection.connect(str(self.socket))
            connection.sendall(json.dumps({"command": command, **fields}).encode() + b"\n")
            reply: dict[str, Any] = json.loads(connection.makefile().readline())
            return reply

    def is_ready(self, nodes: int) -> bool:
        """Whether it has settled in a network of this size."""
        if not self.process.running():
            raise RuntimeError(f"{self.address} has exited with {self.process.child.returncode}:\n"
                               f"{self.process.output()}")
        try:
            status = self.ask("status")
        except (FileNotFoundError, ConnectionError, json.JSONDecodeError):
            return False
        return bool(status["ready"] and status["nodes"] == nodes)
