"""Real daemons that keep their records on disk."""

import itertools
import resource
import stat
import threading
import urllib.request

import pytest
from bench.harness.processes import free_port, wait_for
from partitions import DAY, Clock, get_all, set_all
from support import run

THREE = ["0:0:0", "1:0:0", "2:0:0"]


def segments(node):
    return sorted((node.folder / "state/records/store").iterdir())


def restart(mesh, nodes, size=None):
    for node in nodes:
        node.start()
    mesh.wait_ready(size)


@pytest.mark.parametrize("together", [True, False])
def test_a_clean_stop_of_all_loses_nothing_and_copies_nothing_again(mesh, together):
    nodes = mesh.ring(THREE, store={"persist": "second"})
    mesh.start()
    set_all(nodes[0], "kept")
    set_all(nodes[1], "gone", stem="deleted")
    assert nodes[2].redis()("DEL", *(f"deleted{i}" for i in range(100))) == 100
    for node in nodes:
        node.process.ask_to_stop() if together else node.process.stop()
    assert [node.process.wait() for node in nodes] == [0, 0, 0]

    restart(mesh, nodes)
    assert get_all(nodes[2]) == {b"kept"} and get_all(nodes[0], "deleted") == {None}
    assert [node.status()["store"]["repair_copies"] for node in nodes] == [0, 0, 0]
    assert {stat.S_IMODE(file.stat().st_mode) for file in segments(nodes[0])} == {0o600}


@pytest.mark.threads
def test_killing_all_under_load_again_and_again_loses_no_acknowledged_write(mesh, rng):
    def write_until_cut_off(client, key):
        try:
            while True:
                attempted[key] += 1
                if client("SET", key, f"{attempted[key]} {'x' * 2000}") == "OK":
                    acknowledged[key] = attempted[key]
        except (AssertionError, OSError):
            pass

    nodes = mesh.ring(THREE, store={"persist": "always", "copies": 2}, dataplane={})
    keys = [f"key{number}" for number in range(12)]
    attempted, acknowledged = dict.fromkeys(keys, 0), dict.fromkeys(keys, 0)
    mesh.start()
    for _ in range(5):
        writers = [threading.Thread(target=write_until_cut_off, args=(node.redis(), key))
                   for node, key in zip(itertools.cycle(nodes), keys)]
        enough = sum(acknowledged.values()) + rng.randrange(500, 2500)
        for writer in writers:
            writer.start()
        wait_for(lambda: sum(acknowledged.values()) > enough and all(acknowledged.values()),
                 "writes", 120)
        for node in nodes:
            node.kill()
            node.sections["dataplane"]["lcores"] = [0] * rng.choice([1, 2])
        for writer in writers:
            writer.join()
        restart(mesh, nodes)
        for key in keys:
            found = int(rng.choice(nodes).redis()("GET", key).split()[0])
            assert acknowledged[key] <= found <= attempted[key]
    assert not any(node.status()["disk"]["damaged"] for node in nodes)


def test_records_move_with_a_node_that_gets_another_address(mesh):
    near, far = mesh.line(THREE[:2], store={"persist": "always", "copies": 1})
    mesh.start()
    set_all(near, "v")
    for node, address in zip((near, far), ("3:0:0", "0:2:0")):
        node.kill()
        node.sections["node"]["address"] = address
    restart(mesh, [near, far])
    assert get_all(far) == {b"v"}


def test_records_that_no_longer_fit_stop_the_daemon_and_stay(mesh):
    node = mesh.add("0:0:0", store={"persist": "second"})
    mesh.start()
    set_all(node, "x" * 50_000)
    node.process.stop()
    node.sections["store"]["memory"] = "2MiB"
    node.start()
    assert node.process.wait() == 1 and "do not fit in store.memory" in node.process.output()
    node.sections["store"]["memory"] = "16MiB"
    restart(mesh, [node])
    assert get_all(node) == {b"x" * 50_000}


@pytest.mark.parametrize("persist", ["off", "always"])
def test_a_second_daemon_on_one_state_dir_is_refused(mesh, persist):
    first = mesh.add("0:0:0", store={"persist": "second"})
    mesh.start()
    config = first.folder / "other.toml"
    config.write_text(f'[network]\ninsecure = true\n[node]\naddress = "0:0:0:1"\n'
                      f'admin_socket = "other.sock"\n[store]\npersist = "{persist}"\n')
    refused = run("peerplaned", "--config", config)
    assert refused.returncode == 1 and b"another daemon uses" in refused.stderr


@pytest.mark.release_only
def test_a_wall_clock_that_went_back_revives_nothing(mesh):
    node = mesh.add("0:0:0", store={"persist": "always"})
    clock = Clock(node)
    mesh.start()
    set_all(node, "v", "EX", 600)
    set_all(node, "v", "EX", 3 * DAY, stem="long")
    node.kill()
    clock.move(stepped=-20_000 * DAY, suspended=DAY)
    restart(mesh, [node])
    assert get_all(node) == {None} and get_all(node, "long") == {b"v"}
    assert 2 * DAY - 60 < node.redis()("TTL", "long0") <= 2 * DAY


def test_a_disk_that_refuses_is_named_and_nothing_is_falsely_acknowledged(mesh):
    port = free_port()
    node = mesh.add("0:0:0", store={"persist": "always"}, node={"metrics": f"127.0.0.1:{port}"})
    mesh.start()
    resource.prlimit(node.process.child.pid, resource.RLIMIT_FSIZE, (50_000, 50_000))
    client = node.redis()
    assert client("SET", "small", "v") == "OK"
    assert str(client("SET", "large", "x" * 100_000)).startswith("TIMEOUT")
    assert str(client("SET", "small", "w")).startswith("MISCONF")
    assert client("GET", "small") == b"v" and not node.status()["ready"]
    assert b"peerplane_disk_failed 1" in urllib.request.urlopen(
        f"http://127.0.0.1:{port}/metrics").read()
    assert "File too large" in node.process.output()
    node.kill()
    restart(mesh, [node])
    assert node.redis()("GET", "small") == b"v"


def test_damage_is_reported_and_mended(mesh):
    near, far = mesh.line(THREE[:2], store={"persist": "always"})
    mesh.start()
    set_all(near, "v" * 100)
    near.process.stop()
    with segments(near)[0].open("r+b") as file:
        file.seek(5000)
        file.write(bytes(2000))
    restart(mesh, [near])
    assert "is damaged" in near.process.output() and near.status()["disk"]["damaged"] == 1
    far.kill()
    mesh.wait_ready()
    assert get_all(near) == {b"v" * 100}
