"""Two daemons with one address, or with one backup identity."""

import shutil
import sqlite3
import urllib.request

import pytest
from bench.harness.processes import free_port, wait_for
from partitions import get_all, set_all
from test_backup import CHUNK, DISK, Owner, catalog


@pytest.mark.parametrize("between", [[], ["1:0:0", "2:0:0"], ["0:0:1"]])
def test_two_nodes_with_one_fixed_address_stop_serving_until_one_goes(mesh, between):
    first, *others, second = mesh.line(["0:0:0", *between, "0:0:0"])
    port = free_port()
    first.sections["node"]["metrics"] = f"127.0.0.1:{port}"
    second.killed = True
    for node in (first, *others):
        node.start()
    mesh.wait_ready()
    set_all(first, "before")

    second.start()
    for twin in (first, second):
        wait_for(lambda: "another node has the address 0:0:0" in twin.process.output(), "an error")
        status = twin.status()
        assert status["address_conflict"] and not status["ready"]
        for command in (("SET", "k0", "refused"), ("GET", "k0")):
            reply = str(twin.redis()(*command))
            assert reply.startswith("CLUSTERDOWN") and "address" in reply
    assert b"\npeerplane_address_conflict 1\n" in urllib.request.urlopen(
        f"http://127.0.0.1:{port}/metrics").read()
    refused = first.cli("leave")
    assert refused.returncode == 1 and b"while another has its address" in refused.stderr
    for node in others:
        assert get_all(node) == {b"before"}
        set_all(node, "during", stem="new")

    second.kill()
    mesh.wait_ready()
    assert not first.status()["address_conflict"] and get_all(first) == {b"before"}
    assert get_all(first, "new") == {b"during" if others else None}


def test_a_quick_restart_is_not_taken_for_a_twin(mesh):
    ring = mesh.ring(["auto"] * 4)
    mesh.start()
    before = [node.status()["address"] for node in ring]
    for node in ring:
        node.kill()
        node.start()
        mesh.wait_ready()
    assert [node.status()["address"] for node in ring] == before
    assert not any("another node has" in node.process.output() for node in ring)


def identity(node):
    with sqlite3.connect(catalog(node)) as database:
        return database.execute("SELECT identity FROM machine").fetchone()


def test_a_copy_of_a_state_dir_gets_an_address_and_a_backup_identity_of_its_own(mesh, folder, rng):
    original, client, other, clone = mesh.line(["auto"] * 4)
    for node in (original, other, clone):
        node.sections["backup"] = DISK
    clone.killed = True
    for node in (original, client, other):
        node.start()
    mesh.wait_ready()
    original.kill()
    shutil.copytree(original.folder / "state", clone.folder / "state")
    first_identity = identity(original)
    original.start()
    mesh.wait_ready()
    set_all(original, "before")
    wait_for(lambda: original.status()["uptime_s"] > 2, "it to be clearly the older")

    clone.start()
    wait_for(lambda: "has taken a new identity" in clone.process.output(), "the clone to notice")
    mesh.wait_ready()
    assert len({node.status()["address"] for node in mesh.nodes}) == 4
    set_all(clone, "after", stem="new")
    assert get_all(clone) == {b"before"} and get_all(original, "new") == {b"after"}

    # Three copies are three disks, so any one of them has the whole file.
    owner, content = Owner(folder), rng.randbytes(20 * CHUNK)
    assert owner.back_up(client, "file", content)["copies"] == 3
    assert len({node.ask("state")["chunks"] for node in (original, other, clone)}) == 1
    other.kill()
    clone.kill()
    mesh.wait_ready()
    assert owner.restore(client, "file") == content
    original.kill()
    assert identity(original) == first_identity != identity(clone)
