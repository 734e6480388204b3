"""What scripts/bench compares."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from . import contenders as run
from . import backup, extras, frames, mesh, persist, watch


@dataclass(frozen=True)
class Ratio:
    ours: str
    theirs: str | None  # With none, the target is for the figure itself.
    least: float | None = None
    most: float | None = None

    def of(self, figures: run.Figures) -> float:
        """If the generator limits both sides, their rates say nothing, and their cycles count."""
        ours = figures[self.ours]
        if self.theirs is None:
            return ours.value
        theirs = figures[self.theirs]
        if ours.generator_bound and theirs.generator_bound and (
                ours.server_cycles and theirs.server_cycles):
            return theirs.server_cycles / ours.server_cycles
        return ours.value / theirs.value


@dataclass(frozen=True)
class Suite:
    title: str
    rounds: int
    contenders: list[Callable[[Path, float], run.Figures]]
    ratios: dict[str, Ratio] = field(default_factory=dict)
    # That steadies medians, but takes a slice of a few milliseconds now and then.
    keeps_cores_awake: bool = True


SUITES = {
    "mesh": Suite(
        "Three daemons on default settings, but with reorder_pipelines for `pipeline`, "
        "beside Redis with two replicas", 3,
        [mesh.beside_redis, partial(mesh.copies_cost, copies=3),
         partial(mesh.copies_cost, copies=1), mesh.failover],
        {"set_vs_redis": Ratio("set", "redis_set", least=1.5),
         "get_vs_redis": Ratio("get", "redis_get", least=1.2),
         "pipeline_vs_redis": Ratio("pipeline", "redis_pipeline", least=1.0),
         "copies_cost": Ratio("cycles_3", "cycles_1", most=4),
         "idle_vs_redis": Ratio("idle_get", "redis_idle_get", most=3)}, False),
    "forward": Suite(
        "Transit requests, one in each frame, aimed at 256 map entries", 7,
        [partial(run.forward_node, kind="open"), run.forward_testpmd,
         partial(run.forward_node, kind="sealed"), run.forward_kernel],
        {"open_vs_testpmd": Ratio("open", "testpmd", least=0.9),
         "sealed_vs_testpmd": Ratio("sealed", "testpmd", least=0.6),
         "sealed_vs_kernel_udp": Ratio("sealed", "kernel_udp", least=8)}),
    "latency": Suite(
        "Median round trip of a GET among 1,000,000 records", 7,
        [partial(run.latency_node, kind="open"), run.latency_testpmd,
         partial(run.latency_node, kind="sealed"), run.latency_redis],
        {"open_vs_testpmd": Ratio("open", "testpmd", most=1.4),
         "sealed_vs_testpmd": Ratio("sealed", "testpmd", most=1.5),
         "sealed_vs_redis": Ratio("sealed", "redis", most=0.1)}),
    "store": Suite(
        "1,000,000 keys of 16 bytes, with values of 32 and a TTL", 3,
        [run.store_native, run.store_redis, run.store_resp, run.store_memcached],
        {"native_get_vs_redis": Ratio("native_get", "redis_get", least=6),
         "native_set_vs_redis": Ratio("native_set", "redis_set", least=6),
         "resp_get_vs_redis": Ratio("resp_get", "redis_get", least=1.5),
         "resp_set_vs_redis": Ratio("resp_set", "redis_set", least=1.5),
         "bytes_vs_redis": Ratio("bytes", "redis_bytes", most=0.7)}),
    "scale": Suite(
        "10,000,000 records, held and then expiring at once", 3,
        [partial(run.scale_get, millions=1), partial(run.scale_get, millions=10), run.scale_expiry],
        {"get_time_10m_vs_1m": Ratio("at_1m_get", "at_10m_get", most=1.5),
         "expiring_vs_steady_p999": Ratio("expiring_p999", "steady_p999", most=2),
         "seconds_to_reclaim": Ratio("reclaimed_in", None, most=5)}, False),
    "extras": Suite(
        "No targets. All sealed; for hops, sleeping daemons share one core", 1,
        [extras.large_values, extras.between_lcores, extras.by_hops,
         partial(extras.idle_mode, idle="poll"), partial(extras.idle_mode, idle="sleep"),
         extras.af_xdp], {}, False),
    "persist": Suite(
        "One daemon with one copy and a log, beside Redis with appendonly and the same appendfsync",
        3, [partial(persist.set_ours, persist="off"),
            *(partial(contender, persist=mode) for mode in persist.APPENDFSYNC
              for contender in (persist.set_ours, persist.set_redis)),
            persist.load_ours, persist.load_redis],
        {"second_vs_redis": Ratio("second", "redis_second", least=1.5),
         "always_vs_redis": Ratio("always", "redis_always", least=1),
         "load_time_vs_redis": Ratio("load", "redis_load", most=1)}, False),
    "watch": Suite(
        "No targets. Three daemons on default settings, beside Redis with two replicas", 3,
        [watch.ours, watch.redis], {}, False),
    "frames": Suite(
        "Values of 64 KiB and a backup of 256 MiB in 2 copies, on three daemons with udp links", 3,
        [partial(frames.with_mtu, mtu=1280), partial(frames.with_mtu, mtu=9000)],
        {f"{name}_9000_vs_1280": Ratio(f"{name}_9000", f"{name}_1280", least=1)
         for name in ("set", "get", "backup", "restore")}, False),
    "backup": Suite(
        "A file of 1 GiB with 3 copies, on a ring of 6 daemons that share the cores and the disk",
        1, [backup.ours, backup.restic],
        {"backup_vs_plain": Ratio("backup", "plain_3_copies", least=0.5),
         "restore_vs_plain": Ratio("restore", "plain_copy", least=0.5)}, False),
}
