"""Both sides of a partition write, and the later write wins."""

import pytest
from bench.harness.processes import wait_for
from partitions import Line, get_all, set_all


def delete_all(node, stem="k"):
    return set(node.redis().pipeline(("DEL", f"{stem}{i}") for i in range(100)))


def tombstones(nodes):
    return sum(node.status()["store"]["tombstones"] for node in nodes)


def wait_until_whole(mesh):
    wait_for(lambda: not any(node.status()["may_be_partitioned"] for node in mesh.nodes
                             if not node.killed), "the network to count as whole")


@pytest.mark.parametrize("restarts", [False, True])
def test_a_later_delete_or_expiry_wins_however_long_the_partition_lasts(mesh, restarts):
    line = Line(mesh)
    mesh.start()
    left, right = line.left[0], line.right[-1]
    set_all(left, "old", "EX", 4)
    line.cut()
    if restarts:
        for node in line.right:
            node.kill()
        for node in line.right:
            node.start()
        line.wait_apart()
    for stem in ("k", "unseen", "brief"):
        set_all(left, "left", "EX", 3600, stem=stem)
    delete_all(right)
    assert delete_all(right, "unseen") == {0}
    set_all(right, "right", "PX", 100, stem="brief")
    # When this has gone, so has any reason to keep the tombstones but the partition.
    assert right.redis()("SET", "timer", "v", "EX", 5) == "OK"
    wait_for(lambda: right.redis()("GET", "timer") is None, "the old values to expire")
    line.heal()
    for node in mesh.nodes:
        assert [get_all(node, stem) for stem in ("k", "unseen", "brief")] == [{None}] * 3


def test_tombstones_cost_nothing_more_in_a_whole_network(mesh):
    line = Line(mesh)
    mesh.start()
    first, *_, last = mesh.nodes
    set_all(first, "v", "PX", 50, stem="brief")
    assert delete_all(first) == {0}
    wait_for(lambda: all(node.status()["store"]["used_bytes"] == 0 for node in mesh.nodes),
             "the records to go")

    line.cut()
    assert first.status()["missing"] == ["2:*:*", "3:*:*"]
    assert delete_all(first) == {0} and tombstones(line.left) == 200
    line.heal()
    wait_until_whole(mesh)
    wait_for(lambda: tombstones(mesh.nodes) == 0, "the tombstones to go")

    # A node that has left for good is not missing.
    assert last.cli("leave").returncode == 0 and last.process.wait() == 0
    last.killed = True
    mesh.wait_ready()
    assert not first.status()["may_be_partitioned"]
    assert delete_all(first) == {0} and tombstones(mesh.nodes[:-1]) == 0

    # Nor is one that crashed, once that has been said of it.
    mesh.nodes[2].kill()
    mesh.wait_ready()
    assert first.status()["missing"] == ["2:*:*"]
    assert first.cli("forget-missing").returncode == 0
    wait_until_whole(mesh)
    assert delete_all(first) == {0} and tombstones(line.left) == 0


def test_a_delete_wins_over_a_node_that_stopped_cleanly_and_started_cut_off(mesh):
    line = Line(mesh, left=3)
    mesh.start()
    alone, = line.right
    assert alone.process.stop() == 0
    line.cable.is_cut = True
    alone.start()
    line.wait_apart()
    set_all(alone, "earlier")
    assert alone.redis()("SET", "timer", "v", "EX", 3) == "OK"
    wait_for(lambda: alone.redis()("GET", "timer") is None, "the stop to be long past")
    assert delete_all(line.left[0]) == {0}
    line.heal()
    assert get_all(alone) == {None}


def test_the_side_with_fewer_than_min_nodes_refuses_and_keeps_no_lock_from_the_other(mesh):
    line = Line(mesh, left=1, store={"min_nodes": 3})
    mesh.start()
    small, large = line.left[0], line.right[-1]
    set_all(small, "small", "NX", stem="lock")
    line.cable.is_cut = True
    wait_for(lambda: small.status()["too_few_nodes"] and large.is_ready(3), "both to notice")
    for command in (("GET", "lock0"), ("SET", "new", "v", "NX"), ("DEL", "lock0")):
        reply = str(small.redis()(*command))
        assert reply.startswith("CLUSTERDOWN") and "store.min_nodes" in reply
    status = small.status()
    assert not status["ready"] and status["storing_nodes"] == 1
    wait_for(lambda: "store.min_nodes is 3" in small.process.output(), "the log to say why")
    assert set(large.redis().pipeline(
        ("SET", f"lock{i}", "large", "NX") for i in range(100))) == {None}
    line.heal()
    assert get_all(small, "lock") == {b"small"} and small.redis()("GET", "new") is None
