"""Daemons whose wall clocks are wrong, are stepped, or stop with the machine."""

import json
import time

import pytest
from bench.harness.processes import wait_for
from partitions import DAY, FOUR, Clock, Line, get_all, set_all

pytestmark = pytest.mark.release_only  # A sanitizer's library has to be the first that is loaded.
CENTURY = 36_500 * DAY


def assert_later_write_wins(line, earlier, later):
    set_all(earlier, "earlier")
    # Clocks are in step only to within a hello's trip, which takes long on a busy machine.
    assert earlier.redis()("SET", "timer", "v", "PX", 500) == "OK"
    wait_for(lambda: earlier.redis()("GET", "timer") is None, "half a second to pass")
    set_all(later, "later")
    line.heal()
    assert [get_all(node) for node in line.mesh.nodes] == [{b"later"}] * 4


def test_the_later_write_wins_though_its_side_is_a_day_behind(mesh):
    line = Line(mesh)
    for node in line.right:
        Clock(node, -DAY)
    mesh.start()
    line.cut()
    assert_later_write_wins(line, line.left[0], line.right[-1])


@pytest.mark.parametrize("reboots", [False, True])
def test_the_clock_is_kept_across_a_restart_in_a_partition(mesh, reboots):
    line = Line(mesh, left=3)
    alone, = line.right
    Clock(alone, -DAY)
    mesh.start()
    file = alone.folder / "state" / "network.json"
    wait_for(lambda: file.exists() and json.loads(file.read_text())["clock_ns"] / 1e9
             > time.time() - 3600, "the network's clock to be saved")
    line.cut()
    alone.kill()
    if reboots:
        file.write_text(json.dumps({**json.loads(file.read_text()), "boot_id": "earlier"}))
    alone.start()
    line.wait_apart()
    assert_later_write_wins(line, line.left[0], alone)


@pytest.mark.parametrize("error", [DAY, CENTURY])
def test_one_clock_that_is_far_ahead_moves_no_other(mesh, error):
    line = Line(mesh)
    wrong = line.left[0]
    Clock(wrong, error)
    mesh.start()
    wait_for(lambda: abs(wrong.status()["clock_offset_s"] + error) < 1, "it to follow the others")
    assert all(abs(node.status()["clock_offset_s"]) < 1 for node in mesh.nodes[1:])
    assert "check the wall clocks" in wrong.process.output()

    line.cut()
    wrong.kill()
    (wrong.folder / "state" / "network.json").unlink()
    wrong.start()
    line.wait_apart()
    assert_later_write_wins(line, wrong, line.right[-1])


def test_a_node_that_stores_nothing_has_the_clock_too(mesh):
    *_, client = mesh.line(FOUR)
    client.sections["store"]["participate"] = False
    Clock(client, -DAY)
    mesh.start()
    wait_for(lambda: abs(client.status()["clock_offset_s"] - DAY) < 1, "it to follow the others")


@pytest.mark.parametrize("step", [DAY, -DAY])
def test_unix_times_follow_a_step_of_the_wall_clock_and_durations_do_not(mesh, step):
    node, *_ = mesh.line(FOUR[:2])
    clock = Clock(node)
    mesh.start()
    redis = node.redis()
    assert redis("SET", "before", "v", "EX", 100) == "OK"
    clock.move(stepped=step)
    end = int(time.time()) + step + 60
    assert redis("SET", "after", "v", "EXAT", end) == "OK"
    assert 0 < redis("TTL", "after") <= 60 and redis("EXPIRETIME", "after") == end
    assert 40 < redis("TTL", "before") <= 100


def test_time_spent_suspended_counts_against_a_ttl(mesh):
    node = mesh.add(FOUR[0])
    clock = Clock(node)
    mesh.start()
    redis = node.redis()
    assert redis.pipeline([("SET", "hour", "v", "EX", 3600),
                           ("SET", "days", "v", "EX", 2 * DAY)]) == ["OK", "OK"]
    clock.move(suspended=DAY)
    assert redis("GET", "hour") is None and DAY - 60 < redis("TTL", "days") <= DAY


def test_a_unix_time_comes_back_exactly_through_any_node_and_after_a_crash(mesh):
    ring = mesh.ring(FOUR)
    mesh.start()
    writer, reader = ring[0].redis(), ring[2].redis()
    start = int(time.time()) + 1000
    for i in range(300):
        assert writer.pipeline([("SET", f"ms{i}", "v", "PXAT", start * 1000 + i),
                                ("SET", f"s{i}", "v", "EXAT", start + i),
                                ("SET", f"relative{i}", "v", "EX", 1000)]) == ["OK"] * 3
    relative = reader.pipeline(("PEXPIRETIME", f"relative{i}") for i in range(300))

    def check(redis):
        for i in range(300):
            assert redis.pipeline([
                ("PEXPIRETIME", f"ms{i}"), ("PEXPIRETIME", f"relative{i}"),
                ("EXPIREAT", f"s{i}", start + i, "GT"), ("EXPIREAT", f"s{i}", start + i, "LT"),
                ("PEXPIREAT", f"ms{i}", start * 1000 + i + 1, "GT"),
                ("PEXPIREAT", f"ms{i}", start * 1000 + i, "LT"),
            ]) == [start * 1000 + i, relative[i], 0, 0, 1, 1]

    check(writer)
    ring[0].kill()
    mesh.wait_ready()
    check(reader)


@pytest.mark.parametrize("content", ["", '{"format": 2}', '{"format": 1, "clock_ns": -1}'])
def test_a_state_file_that_cannot_be_used_is_named_and_made_anew(mesh, content):
    node = mesh.add(FOUR[0])
    file = node.folder / "state" / "network.json"
    file.parent.mkdir(parents=True)
    file.write_text(content)
    mesh.start()
    assert f"{file} cannot be used" in node.process.output()
    wait_for(lambda: "gnodes" in file.read_text(), "a new file")


def test_a_node_that_cannot_save_its_state_serves_and_says_so(mesh):
    node = mesh.add(FOUR[0], node={"state_dir": "node.toml/state"})
    mesh.start()
    wait_for(lambda: "Set node.state_dir" in node.process.output(), "a warning")
    assert node.redis()("SET", "k", "v") == "OK"
