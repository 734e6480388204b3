"""Backups on real daemons."""

import filecmp
import json
import resource
import signal
import sqlite3
import subprocess

import pytest
from bench.harness.nodes import make_key
from bench.harness.processes import program, wait_for
from support import SIX

CHUNK = 65536
DISK = {"capacity": "2GiB"}


class Owner:
    def __init__(self, folder, name="owner"):
        self.key, self.output = make_key(folder / f"{name}.key"), folder / "restored"

    def run(self, node, *arguments, **options):
        return node.cli("--json", *arguments, "--key", self.key, **options)

    def __call__(self, node, *arguments, **options):
        done = self.run(node, *arguments, **options)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    def back_up(self, node, name, content, *options):
        return self(node, "backup", "-", "--name", name, *options, input=content)

    def restore(self, node, name, *options):
        self(node, "restore", name, "--output", self.output, *options)
        return self.output.read_bytes()

    def fails(self, node, cause, *arguments, **options):
        done = self.run(node, *arguments, **options)
        assert done.returncode != 0 and cause in done.stderr.decode()


@pytest.fixture
def owner(folder):
    return Owner(folder)


def chunks(nodes):
    return [node.ask("state")["chunks"] for node in nodes if not node.killed]


def stored(report):
    """The chunks of a file of a few MiB, with the page of its manifest."""
    return report["chunks"] + 1


def catalog(node):
    return node.folder / "state" / "backup.sqlite"


@pytest.mark.long
def test_a_gibibyte_comes_back_after_its_origin_and_a_holder_are_killed(mesh, owner, folder, rng):
    def peak_kib(node, *arguments):
        done = subprocess.run(
            ["/usr/bin/time", "-f", "%M", program("peerplane"), "--socket", node.socket,
             *arguments, "--key", owner.key], capture_output=True, timeout=600)
        assert done.returncode == 0, done.stderr
        return int(done.stderr.split()[-1])

    with (folder / "big").open("wb") as file:
        for _ in range(1024):
            file.write(rng.randbytes(1 << 20))
    origin, *holders = mesh.ring(SIX, backup=DISK)
    mesh.start()
    assert peak_kib(origin, "backup", folder / "big") < 100 << 10
    used = [node.json("state")["used_bytes"] for node in holders]
    assert chunks([origin]) == [0] and 3 << 30 < sum(used) and max(used) < 1.5 * sum(used) / 5
    origin.kill()
    holders[0].kill()
    assert peak_kib(holders[2], "restore", "big", "--output", owner.output) < 100 << 10
    assert filecmp.cmp(folder / "big", owner.output, shallow=False)


@pytest.mark.threads
def test_files_of_any_size_and_name_outlive_a_kill_of_every_daemon(mesh, owner, rng):
    client, *holders = mesh.ring(SIX[:4], backup=DISK, network={"hold": "2s"})
    del client.sections["backup"]
    mesh.start()
    files = {name: rng.randbytes(size) for name, size in {
        "empty": 0, "one byte": 1, "../../exact": CHUNK, "ünï ☃": 3 * CHUNK, "'; --": CHUNK + 1
    }.items()}
    files["secret-name"] = b"secret-content" * 20_000
    for name, content in files.items():
        assert owner.back_up(client, name, content)["copies"] == 3
    for node in mesh.nodes:
        node.kill()
    assert not any(b"secret-" in catalog(node).read_bytes() for node in holders)
    mesh.start()
    assert {name: owner.restore(holders[1], name) for name in files} == files
    assert {file["name"]: (file["size"], file["copies"], file["wanted_copies"])
            for file in owner(client, "state")["files"]} == {
                name: (len(content), 3, 3) for name, content in files.items()}
    assert len(holders[0].json("ring")["ring"]) == 32 and client.json("ring") == {"ring": []}


def test_a_second_backup_sends_what_changed_and_a_deletion_harms_no_twin(mesh, owner, rng):
    origin, *holders = mesh.ring(SIX[:4], backup=DISK)
    mesh.start()
    old = rng.randbytes(40 * CHUNK)
    new = bytes([old[0] ^ 1]) + old[1:]
    owner.back_up(origin, "file", old)
    twin = stored(owner.back_up(origin, "twin", new))
    second = owner.back_up(origin, "file", new)
    assert second["sent_chunks"] == 1
    wait_for(lambda: chunks(holders) == [twin + stored(second)] * 3, "the old version to go")
    assert owner.restore(origin, "file") == new

    holders[1].kill()
    owner(origin, "delete", "file")
    holders[1].start()
    mesh.wait_ready()
    owner.fails(holders[1], 'no backup named "file"', "restore", "file", "--output", owner.output)
    wait_for(lambda: chunks(mesh.nodes) == [0, twin, twin, twin], "the absent holder to learn")
    assert owner.restore(holders[1], "twin") == new


def test_holders_restore_copies_and_make_room_with_the_owner_gone(mesh, owner, rng):
    origin, *holders = mesh.ring(SIX[:5], backup=DISK)
    holders[3].sections["backup"]["capacity"] = 3 * CHUNK
    mesh.start()
    content = rng.randbytes(60 * CHUNK)
    total = 2 * stored(owner.back_up(origin, "file", content, "--copies", "2"))
    assert sum(chunks(holders)) == total and holders[3].json("state")["used_bytes"] <= 3 * CHUNK
    origin.kill()
    holders[0].kill()
    wait_for(lambda: sum(chunks(holders)) == total, "repair")

    assert holders[1].json("reclaim", "0")["used_bytes"] == 0
    refused = holders[2].cli("reclaim", "0")
    assert refused.returncode == 1 and b"last copy" in refused.stderr
    assert holders[2].cli("leave-service", "backup").returncode == 1
    assert owner.restore(holders[3], "file") == content
    owner.fails(holders[3], "no room", "backup", "-", "--name", "more", input=content)
    holders[1].json("reclaim", "1GiB")
    assert holders[2].cli("leave-service", "backup").returncode == 0
    assert chunks([holders[2]]) == [0] and owner.restore(holders[2], "file") == content


def damage(node, count, longer_than=0):
    """Flips a bit of some chunks, in the file of a running daemon. The largest come first."""
    with sqlite3.connect(catalog(node), timeout=30) as database:
        for number, body in database.execute(
                "SELECT * FROM bodies WHERE length(body) > ? ORDER BY length(body) DESC LIMIT ?",
                [longer_than, count]).fetchall():
            database.execute("UPDATE bodies SET body = ? WHERE number = ?",
                             [body[:-1] + bytes([body[-1] ^ 1]), number])


def test_damage_is_found_and_mended_and_a_lost_chunk_spares_the_output(mesh, owner, folder, rng):
    origin, *holders = mesh.ring(SIX[:3], backup=DISK)
    mesh.start()
    content = rng.randbytes(10 * CHUNK)
    done = owner.run(origin, "backup", "-", "--name", "file", input=content)
    assert done.returncode == 0 and b"only 2 of 3 copies" in done.stderr
    whole = [stored(json.loads(done.stdout))] * 2
    damage(holders[0], 4)
    assert owner(origin, "verify", "file")["lost"] == 0
    assert holders[0].json("state")["damaged"] == 4 and chunks(holders) == whole

    damage(holders[1], 10)
    holders[1].kill()
    holders[1].start()
    mesh.wait_ready()
    wait_for(lambda: holders[1].ask("state")["damaged"] == 10 and chunks(holders) == whole,
             "the holder to mend them by itself")
    assert owner.restore(holders[1], "file") == content

    for node in holders:
        damage(node, 10)
    restore = ("restore", "file", "--output", owner.output)
    owner.fails(origin, "no good copy", *restore)
    owner.fails(origin, "no good copy", "verify", "file")
    Owner(folder, "stranger").fails(origin, "is it the right key?", *restore)
    Owner(folder, "stranger").fails(origin, "is it the right key?", "delete", "file")
    assert owner.output.read_bytes() == content and not list(folder.glob(".peerplane*"))


def test_a_damaged_copy_is_not_counted_on_by_a_move_or_a_second_backup(mesh, owner, rng):
    origin, *holders = mesh.ring(SIX[:3], backup=DISK)
    mesh.start()
    content = rng.randbytes(10 * CHUNK)
    owner.back_up(origin, "file", content)
    damage(holders[1], 10)
    assert holders[0].json("reclaim", "0")["used_bytes"] == 0
    assert owner.restore(origin, "file") == content
    damage(holders[1], 10)
    assert owner.back_up(origin, "file", content, "--copies", "1")["sent_chunks"] == 10
    assert owner.restore(origin, "file") == content


def test_a_backup_that_loses_chunks_on_the_way_leaves_the_old_version(mesh, owner, rng):
    origin, *holders = mesh.ring(SIX[:4], backup=DISK)
    mesh.start()
    owner.back_up(origin, "file", b"old")
    with subprocess.Popen([program("peerplane"), "--socket", origin.socket, "backup", "-", "--name",
                           "file", "--key", owner.key, "--copies", "1"],
                          stdin=subprocess.PIPE, stderr=subprocess.PIPE) as client:
        client.stdin.write(rng.randbytes(31 * CHUNK))
        client.stdin.flush()
        wait_for(lambda: sum(chunks(holders)) >= 33, "the chunks")
        max(holders, key=lambda node: chunks([node])).kill()
        assert b"0 of 1 copies" in client.communicate(timeout=120)[1]
    assert client.returncode == 1 and owner.restore(origin, "file") == b"old"


def test_an_abandoned_backup_is_collected_and_the_old_version_stays(mesh, owner, rng):
    origin, holder = mesh.line(SIX[:2], backup=DISK)
    mesh.start()
    owner.back_up(origin, "file", b"old")
    with subprocess.Popen([program("peerplane"), "--socket", origin.socket, "backup", "-", "--name",
                           "file", "--key", owner.key, "--lease", "2s"],
                          stdin=subprocess.PIPE) as client:
        client.stdin.write(rng.randbytes(8 * CHUNK))
        client.stdin.flush()
        wait_for(lambda: chunks([holder])[0] >= 8, "the first chunks")
        client.send_signal(signal.SIGKILL)
    wait_for(lambda: chunks([holder]) == [1], "them to be collected")
    assert owner.restore(origin, "file") == b"old"


@pytest.mark.release_only
def test_a_backup_rides_out_holders_that_are_killed_as_they_write(mesh, owner, folder, rng):
    origin, *holders = mesh.ring(SIX[:5], backup=DISK)
    mesh.start()
    content = rng.randbytes(2100 * CHUNK)
    (folder / "file").write_bytes(content)
    with subprocess.Popen([program("peerplane"), "--socket", origin.socket, "backup",
                           folder / "file", "--key", owner.key]) as client:
        for node in holders[:2]:
            before = chunks([node])[0]
            wait_for(lambda: chunks([node])[0] > before + 50 or client.poll() is not None, "writes")
            node.kill()
            node.start()
            mesh.wait_ready()
    assert client.returncode == 0 and owner(origin, "verify", "file")["copies"] == 3
    assert owner.restore(holders[0], "file") == content


def test_a_full_disk_and_bad_input_are_refusals(mesh, owner, folder, rng):
    origin, holder = mesh.line(SIX[:2])
    holder.sections["backup"] = DISK
    origin.start()
    wait_for(lambda: origin.is_ready(1), "the first node")
    owner.fails(origin, "no reachable node takes part", "backup", "-", "--name", "x", input=b"x")
    owner.fails(origin, "No such file", "backup", folder / "missing")
    owner.fails(origin, "needs a --name", "backup", "-")
    holder.start()
    mesh.wait_ready()
    resource.prlimit(holder.process.child.pid, resource.RLIMIT_FSIZE, (1_000_000, 1_000_000))
    owner.back_up(origin, "small", b"fits")
    owner.fails(holder, "no node but the one", "backup", "-", "--name", "x", input=b"x")
    owner.fails(origin, "no room", "backup", "-", "--name", "small", input=rng.randbytes(2 << 20))
    assert owner.restore(origin, "small") == b"fits"
