"""Backups of the last release: a holder's state folder, and a ring with its daemons."""

import gzip
import hashlib
import shutil
import subprocess
from pathlib import Path

import pytest
from bench.harness.processes import wait_for
from support import SIX
from test_backup import CHUNK, DISK, Owner, catalog, chunks
from test_upgrade import RELEASED

FIXTURE = Path(__file__).with_name("released_backups")
# What the fixture holds. That release made it, with one holder and a key that guards nothing else.
# "replaced" had an earlier version, and a file "deleted" is gone.
FILES = {"two chunks": hashlib.shake_128(b"two chunks").digest(CHUNK + 1000),
         "replaced": b"second", "empty": b""}


def test_its_state_folder_restores_verifies_takes_new_versions_and_is_deleted(mesh, folder):
    client, holder = mesh.line(SIX[:2])
    holder.sections["backup"] = DISK
    catalog(holder).parent.mkdir(parents=True)
    catalog(holder).write_bytes(gzip.decompress((FIXTURE / "backup.sqlite.gz").read_bytes()))
    Path(shutil.copy(FIXTURE / "owner.key", folder)).chmod(0o600)
    owner = Owner(folder)
    mesh.start()
    assert {file["name"]: file["size"] for file in owner(client, "state")["files"]} == {
        name: len(content) for name, content in FILES.items()}
    for name, content in FILES.items():
        assert owner.restore(client, name) == content
        assert owner(client, "verify", name)["lost"] == 0
        assert owner.back_up(client, name, b"new", "--keep", "2")["version"] == 2
        assert owner(client, "verify", name)["lost"] == 0
        assert owner.restore(client, name, "--version", "1") == content
        assert owner.restore(client, name) == b"new"
        owner(client, "delete", name)
    wait_for(lambda: chunks([holder]) == [0], "the space to be freed")


@pytest.mark.long
def test_a_ring_that_mixes_it_with_this_one_keeps_versions_and_repairs(mesh, folder, rng):
    nodes = mesh.ring(SIX, backup=DISK)
    for node in nodes[1::2]:
        node.program = RELEASED
    mesh.start()
    owner, contents = Owner(folder), [rng.randbytes(40 * CHUNK) for _ in range(4)]

    def released(*arguments, **options):
        return subprocess.run([Path(RELEASED).with_name("peerplane"), "--socket", nodes[1].socket,
                               *arguments, "--key", owner.key], capture_output=True, **options)

    assert released("backup", "-", "--name", "f", input=contents[0]).returncode == 0
    for node, content in zip(nodes, contents[1:3]):
        owner.back_up(node, "f", content, "--keep", "3")
    # It knows of no versions, and must not replace them.
    assert released("backup", "-", "--name", "f", input=contents[3]).returncode == 1

    for node in nodes[2:5]:
        node.kill()
        mesh.wait_ready()
        wanted = min(3, len(chunks(nodes)) - 1)
        wait_for(lambda: all(version["copies"] == wanted for version in
                             owner(nodes[0], "state")["files"][0]["versions"]), "repair", 120)
    for number, content in enumerate(contents[:3], 1):
        assert owner.restore(nodes[number % 2], "f", "--version", str(number)) == content
    owner(nodes[0], "delete", "f")
    wait_for(lambda: sum(chunks(nodes)) == 0, "the space to be freed")
