"""Child processes that never outlive their parent, and waiting on conditions."""

import ctypes
import os
import signal
import socket
import subprocess
import time
from collections import deque
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("PEERPLANE_BUILD", ROOT / "build"))

T = TypeVar("T")
_PR_SET_PDEATHSIG = 1
_prctl = ctypes.CDLL(None).prctl


def program(name: str) -> Path:
    """A sanitizer's build folder may hold only the programs that it is meant to check."""
    return BUILD / name if (BUILD / name).exists() else ROOT / "build" / name


def wait_for(condition: Callable[[], T | None], what: str, seconds: float = 30) -> T:
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {seconds} s for {what}")
        time.sleep(0.02)
    return result


# Names that keep this process and its like from giving one port out twice.
PORT_CLAIMS: deque[socket.socket] = deque()


def free_port() -> int:
    """For TCP and UDP, below the lab's range and the ephemeral one, so that nothing takes it."""
    if len(PORT_CLAIMS) == 200:
        PORT_CLAIMS.popleft().close()
    claim = socket.socket(socket.AF_UNIX)
    while True:
        port = 2_000 + int.from_bytes(os.urandom(2), "little") % 8_000
        with socket.socket() as tcp, socket.socket(type=socket.SOCK_DGRAM) as udp:
            try:
                tcp.bind(("127.0.0.1", port))
                udp.bind(("127.0.0.1", port))
                claim.bind(f"\0peerplane-port-{port}")
            except OSError:
                continue
        PORT_CLAIMS.append(claim)
        return port


class Process:
    def __init__(self, command: Sequence[str | Path], log: Path) -> None:
        self.log = log
        with log.open("ab") as output:
            self.child = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=output, stderr=output,
                preexec_fn=lambda: _prctl(_PR_SET_PDEATHSIG, signal.SIGKILL))

    def running(self) -> bool:
        return self.child.poll() is None

    def resident_bytes(self) -> int:
        """Of its own memory, without what files back."""
        status = Path(f"/proc/{self.child.pid}/status").read_text()
        return 1024 * int(status.split("RssAnon:")[1].split()[0])

    def cpu_seconds(self) -> float:
        fields = Path(f"/proc/{self.child.pid}/stat").read_text().rsplit(")", 1)[1].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def output(self) -> str:
        return self.log.read_text(errors="replace")

    def ask_to_stop(self, how: signal.Signals = signal.SIGTERM) -> None:
        self.child.send_signal(signal.SIGCONT)
        self.child.send_signal(how)

    def stop(self, how: signal.Signals = signal.SIGTERM) -> int:
        self.ask_to_stop(how)
        return self.wait()

    def wait(self) -> int:
        """Returns the exit status. A process that takes too long is killed."""
        try:
            return self.child.wait(30)
        except subprocess.TimeoutExpired:
            self.child.kill()
            return self.child.wait()
