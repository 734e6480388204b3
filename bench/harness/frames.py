"""The runs that compare frames of 1,280 and 9,000 bytes, on `udp` links over loopback."""

import csv
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .backup import backup_and_restore
from .contenders import Figures, sealed
from .generators import Figure, output_of
from .mesh import ADDRESSES, port_of
from .nodes import Daemon, node_sections
from .peers import running
from .processes import free_port, wait_for

VALUE_SIZE = 64 << 10


@contextmanager
def joined_by_udp(folder: Path, mtu: int) -> Iterator[list[Daemon]]:
    daemons = [Daemon(folder / str(number), node_sections(
        address, network=sealed(folder), store={"resp": f"127.0.0.1:{free_port()}"},
        backup={"capacity": "4GiB"})) for number, address in enumerate(ADDRESSES)]
    sockets = [f"127.0.0.1:{free_port()}" for _ in daemons]
    for number, daemon in enumerate(daemons):
        daemon.links.append({"udp": sockets[number], "peers": sockets[:number], "mtu": mtu})
    with running(*daemons):
        wait_for(lambda: all([each["mtu"] for each in daemon.ask("neighbours")["neighbours"]] ==
                             [mtu, mtu] for daemon in daemons), "the probes")
        yield daemons


def large_values(port: int, seconds: float) -> Figures:
    rows = output_of(["redis-benchmark", "-p", str(port), "-t", "set,get", "-d", str(VALUE_SIZE),
                      "-c", "8", "-r", "200", "-n", str(round(4000 * seconds)), "--csv"])
    return {row["test"].lower(): Figure(float(row["rps"]) * VALUE_SIZE / 2**20, "MiB/s")
            for row in csv.DictReader(rows.splitlines())}


def with_mtu(folder: Path, seconds: float, mtu: int) -> Figures:
    with joined_by_udp(folder, mtu) as daemons:
        figures = large_values(port_of(daemons[0]), seconds) | backup_and_restore(
            folder, round(256 * min(seconds, 1)), daemons[0], daemons[1], copies=2)
    return {f"{name}_{mtu}": figure for name, figure in figures.items()}
