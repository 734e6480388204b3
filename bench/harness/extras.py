"""The runs that have no target. Where there are several daemons, they share the server's core."""

import os
from pathlib import Path
from statistics import median
from typing import Any

from .contenders import Figures, native_rates, node_and_generator, sealed
from .generators import KEYS, Figure, Generator, latency_of
from .namespaces import add_wire, inside, namespaces
from .nodes import Daemon, memif_pair
from .peers import cores, new_daemon, running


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
