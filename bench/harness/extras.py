"""The runs that have no target. Where there are several daemons, they share the server's core."""

import filecmp
import json
import os
import shutil
import time
from pathlib import Path
from statistics import median
from typing import Any

from .contenders import Figures, native_rates, node_and_generator, sealed
from .generators import KEYS, Figure, Generator, latency_of, output_of
from .namespaces import add_wire, inside, namespaces
from .nodes import Daemon, make_key, memif_pair
from .peers import cores, new_daemon, running
from .processes import program


def chain(folder: Path, count: int, **changes: dict[str, Any]) -> tuple[list[Daemon], str]:
    """Daemons in a line, and the device that joins the first."""
    changes = {"network": sealed(folder), "dataplane": {"idle": "sleep"}, **changes}
    pairs = [memif_pair(index) for index in range(count)]
    daemons = [new_daemon(folder, [pairs[index][0], *(pair[1] for pair in pairs[index + 1:][:1])],
                          f"0:0:0:{1 + index * 65535 // count}", **changes)
               for index in range(count)]
    return daemons, pairs[0][1]


def by_hops(folder: Path, seconds: float) -> Figures:
    daemons, device = chain(folder, 4)
    load = Generator(folder, [device], sealed(folder))
    with running(*daemons):
        return {f"probe_{hops}_hops": latency_of(
            load("probe", daemon.address, "--duration", f"{seconds / 2}s"))
            for hops, daemon in enumerate(daemons, 1)}


def large_values(folder: Path, seconds: float) -> Figures:
    with node_and_generator(folder, 1, sealed(folder)) as (daemon, load):
        return native_rates(daemon, load, seconds, "1kib", "--keys", KEYS // 4,
                            "--value-size", 1024)


def idle_mode(folder: Path, seconds: float, idle: str) -> Figures:
    with node_and_generator(folder, 1, sealed(folder), dataplane={"idle": idle}) as (_, load):
        runs = load("store", "--rate", "100,100000", "--duration", f"{seconds}s")["runs"]
    return {f"{idle}_at_{run['offered']:.0f}_per_s": latency_of(run) for run in runs}


def between_lcores(folder: Path, _: float) -> Figures:
    """Half of what a GET costs more if its key is the other worker's."""
    times: dict[bool, list[float]] = {False: [], True: []}
    with running(new_daemon(folder, [], dataplane={"lcores": sorted(cores())})) as daemon:
        for key in range(400):
            crossings = daemon.ask("status")["frames"]["between_workers"]
            took = daemon.ask("get", key=f"{key:04x}")["latency_us"]
            times[daemon.ask("status")["frames"]["between_workers"] > crossings].append(took)
    return {"hop_between_lcores": Figure((median(times[True]) - median(times[False])) / 2, "µs")}


def af_xdp(folder: Path, seconds: float) -> Figures:
    if os.geteuid() != 0:
        return {}
    with namespaces(2) as (near, far):
        add_wire(near, far)
        daemon = new_daemon(folder, ["net_af_xdp0,iface=wire"], network=sealed(folder))
        load = Generator(folder, ["net_af_xdp0,iface=wire"], sealed(folder))
        daemon.prefix, load.prefix = inside(far), inside(near)
        with running(daemon):
            return {"af_xdp_latency": latency_of(
                load("store", "--keys", KEYS, "--duration", f"{seconds}s")),
                **native_rates(daemon, load, seconds, "af_xdp", "--keys", KEYS, kinds=("get",))}


def rate_since(began: float, mebibytes: int) -> Figure:
    return Figure(mebibytes / (time.monotonic() - began), "MiB/s")


def backup_and_restore(folder: Path, mebibytes: int, owner: Daemon, restorer: Daemon,
                       copies: int = 3) -> Figures:
    """Of random bytes, which stay in `folder` as "file"."""
    def through(daemon: Daemon, *arguments: str | Path) -> Figure:
        began = time.monotonic()
        done = json.loads(output_of([program("peerplane"), "--socket", daemon.socket, "--json",
                                     *arguments, "--key", make_key(folder / "owner.key")]))
        if done.get("copies", copies) != copies:
            raise RuntimeError(f"the backup has {done['copies']} of {copies} copies")
        return rate_since(began, mebibytes)

    source = folder / "file"
    with source.open("wb") as file:
        for _ in range(mebibytes):
            file.write(os.urandom(1 << 20))
        os.fsync(file.fileno())
    figures = {"backup": through(owner, "backup", source, "--copies", str(copies)),
               "restore": through(restorer, "restore", "file", "--output", folder / "back")}
    if not filecmp.cmp(source, folder / "back", shallow=False):
        raise RuntimeError("the restored file differs")
    return figures


def backup(folder: Path, seconds: float) -> Figures:
    """A file of 1 GiB, with 3 copies on a ring of 6 daemons, beside plain synced copies of it."""
    def plain(copies: int) -> Figure:
        began = time.monotonic()
        for number in range(copies):
            path = shutil.copyfile(folder / "file", folder / f"copy{number}of{copies}")
            with path.open() as copy:
                os.fsync(copy.fileno())
        return rate_since(began, mebibytes)

    mebibytes = round(1024 * min(seconds, 1))
    daemons, device = chain(folder, 6, backup={"capacity": "4GiB"},
                            dataplane={"idle": "sleep", "lcores": []})
    daemons[-1].links.append(device)
    with running(*daemons):
        return backup_and_restore(folder, mebibytes, daemons[0], daemons[3]) | {
            "plain_3_copies": plain(3), "plain_copy": plain(1)}
