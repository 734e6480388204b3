"""Backups as a new user makes them: versions, producers that fail, pipes, and small changes."""

import os
import subprocess
import threading

import pytest
from bench.harness.processes import program, wait_for
from support import SIX
from test_backup import CHUNK, DISK, Owner, chunks, damage


@pytest.fixture
def nodes(mesh):
    mesh.ring(SIX[:4], backup=DISK)
    mesh.start()
    return mesh.nodes


@pytest.fixture
def owner(folder):
    return Owner(folder)


def versions(owner, node):
    (file,) = owner(node, "state")["files"]
    return [(each["version"], each["size"], each["copies"]) for each in file["versions"]]


def test_an_empty_stream_replaces_no_backup_that_has_content(nodes, owner, folder):
    node = nodes[0]
    owner.back_up(node, "f", b"")
    owner.back_up(node, "f", b"precious")
    for source in (["-"], ["/dev/stdin"], ["/dev/null"], ["--from-command", "true"]):
        owner.fails(node, "--allow-empty", "backup", *source, "--name", "f", input=b"")
    assert owner.restore(node, "f") == b"precious"
    assert owner.back_up(node, "f", b"", "--allow-empty")["previous_size"] == 8
    assert owner.restore(node, "f") == b""


def test_a_command_is_backed_up_only_if_it_succeeds(nodes, owner):
    node = nodes[0]

    def back_up(*command):
        return node.cli("backup", "--name", "f", "--key", owner.key, "--from-command", *command)

    assert back_up("--", "printf", "%s|", "[a,b]", "$HOME", "", "-x").returncode == 0
    for command, cause in [
            ("false", "status 1"), ("head -c 500000 /dev/urandom; exit 3", "status 3"),
            ("(echo part; false) | cat", "status 1"), ("echo part; kill -9 $$", "signal 9"),
            ("yes | head -1", "status 141")]:
        done = back_up(command)
        assert done.returncode == 1 and cause in done.stderr.decode()
    assert back_up("--", "no-such-program", "x").returncode == 2
    assert owner.restore(node, "f") == b"[a,b]|$HOME||-x|"
    assert back_up("echo a | tr a b").returncode == 0
    assert owner.restore(node, "f") == b"b\n"


def test_replacing_a_backup_says_so_and_warns_of_another_path(nodes, owner, folder):
    def back_up(place, content):
        (folder / place).mkdir(exist_ok=True)
        (folder / place / "[db].sql").write_bytes(content)
        return nodes[0].cli("backup", "[db].sql", "--key", owner.key, cwd=folder / place)

    assert b"replaces" not in back_up("a", b"x" * 2048).stdout
    same = back_up("a", b"x" * 3072)
    assert b"version 2 (3KiB) replaces version 1 (2KiB)" in same.stdout and same.stderr == b""
    other = back_up("b", b"y").stderr.decode()
    assert f"{folder}/a/[db].sql" in other and f"{folder}/b/[db].sql" in other


def test_versions_share_their_chunks_and_the_name_remembers_how_many(nodes, owner, rng):
    origin, *holders = nodes
    common = rng.randbytes(30 * CHUNK)
    contents = {number: common + rng.randbytes(number) for number in range(1, 7)}
    first = owner.back_up(origin, "f", contents[1], "--keep", "3")
    for number in range(2, 6):
        assert owner.back_up(origin, "f", contents[number])["sent_chunks"] <= 2
    assert versions(owner, origin) == [(n, len(contents[n]), 3) for n in (5, 4, 3)]
    # Beside what they share: a last chunk or two and a manifest for each, and their list.
    wait_for(lambda: max(chunks(holders)) <= first["chunks"] + 9, "the dropped versions to go")
    for node in holders[:2]:
        node.kill()
    for number in (3, 4, 5):
        assert owner.restore(holders[2], "f", "--version", str(number)) == contents[number]
    owner.fails(origin, "no version 2", "restore", "f", "--version", "2", "--output", "-")
    for node in holders[:2]:
        node.start()
    wait_for(lambda: all(node.is_ready(4) for node in nodes), "the mesh")
    assert owner(origin, "verify", "f")["chunks"] > owner(
        origin, "verify", "f", "--version", "5")["chunks"]

    last = owner.back_up(origin, "f", contents[6], "--keep", "1")
    assert versions(owner, origin) == [(6, len(contents[6]), 3)]
    wait_for(lambda: chunks(holders) == [last["chunks"] + 1] * 3, "all older versions to go")
    owner(origin, "delete", "f")
    wait_for(lambda: sum(chunks(nodes)) == 0, "the space to be freed")


def test_a_backup_does_not_finish_off_a_version_whose_holder_is_away(mesh, nodes, owner, rng):
    origin, *holders = nodes
    old = rng.randbytes(60 * CHUNK)
    owner.back_up(origin, "f", old, "--keep", "2", "--copies", "1")

    def knows_of_the_file():
        return len(owner(origin, "state")["files"]) == 1

    # One that lacks the head, without which the name would seem new.
    for away in holders:
        away.kill()
        mesh.wait_ready()
        if knows_of_the_file():
            break
        away.start()
        mesh.wait_ready()
    owner.fails(origin, "--drop-lost", "backup", "-", "--name", "f", input=b"new")
    away.start()
    mesh.wait_ready()
    assert owner.restore(origin, "f") == old
    away.kill()
    mesh.wait_ready()
    assert owner.back_up(origin, "f", b"new", "--drop-lost")["versions"] == 1


def test_kept_versions_keep_their_number_of_copies_unless_another_is_asked_for(nodes, owner):
    node = nodes[0]
    owner.back_up(node, "f", b"a", "--keep", "3", "--copies", "2")
    owner.back_up(node, "f", b"b")
    assert versions(owner, node) == [(2, 1, 2), (1, 1, 2)]
    done = owner.run(node, "backup", "-", "--name", "f", "--copies", "1", input=b"c")
    assert done.returncode == 0 and b"from 2 copies to 1" in done.stderr
    assert owner.back_up(node, "f", b"d", "--keep", "1")["copies"] == 3


def test_a_backup_from_the_only_holder_of_a_version_fails_if_it_cannot_move_it(mesh, owner, rng):
    small, large = mesh.ring(SIX[:2], backup=DISK)
    mesh.start()
    old = rng.randbytes(60 * CHUNK)
    small.json("reclaim", "1MiB")
    owner.back_up(small, "f", old, "--keep", "2")
    owner.fails(large, "no room", "backup", "-", "--name", "f", input=b"new")
    assert owner.restore(small, "f") == old


def test_a_restore_goes_to_pipes_and_fails_if_the_file_is_not_whole(nodes, owner, folder, rng):
    node, content = nodes[0], rng.randbytes(400 * CHUNK)
    owner.back_up(node, "f", content)
    for output in ("-", "/dev/stdout"):
        done = owner.run(node, "restore", "f", "--output", output, cwd=folder)
        assert done.returncode == 0 and done.stdout == content
    assert not (folder / "-").exists()

    (folder / "log").write_bytes(b"before ")
    with (folder / "log").open("ab") as log:
        subprocess.run([program("peerplane"), "--socket", node.socket, "restore", "f", "--key",
                        owner.key, "--output", "/dev/stdout"], stdout=log, check=True)
    assert (folder / "log").read_bytes() == b"before " + content

    os.mkfifo(folder / "fifo")
    got = []
    reader = threading.Thread(target=lambda: got.append((folder / "fifo").read_bytes()))
    reader.start()
    owner(node, "restore", "f", "--output", folder / "fifo")
    reader.join()
    assert got == [content]
    owner.fails(node, "No space", "restore", "f", "--output", "/dev/full")

    for holder in nodes[1:]:
        damage(holder, 10_000, longer_than=60_000)
    done = owner.run(node, "restore", "f", "--output", "-")
    assert done.returncode == 1 and content.startswith(done.stdout) and done.stdout != content


def test_an_insertion_resends_little_and_text_is_compressed(nodes, owner, rng):
    origin, *holders = nodes
    content = rng.randbytes(16 << 20)
    owner.back_up(origin, "f", content)
    for at in (0, rng.randrange(len(content))):
        content = content[:at] + b"!!" + content[at:]
        done = owner.back_up(origin, "f", content)
        assert 0 < done["sent_chunks"] < done["chunks"] / 10
    assert owner.restore(origin, "f") == content
    owner(origin, "delete", "f")
    wait_for(lambda: sum(chunks(nodes)) == 0, "the space to be freed")
    text = b"".join(b"INSERT INTO t VALUES (%d);\n" % row for row in range(100_000))
    owner.back_up(origin, "text", text)
    assert holders[0].json("state")["used_bytes"] < len(text) / 5
    assert owner.restore(origin, "text") == text


def test_state_lists_the_chunks_that_a_node_holds(nodes, owner, rng):
    origin, holder = nodes[:2]
    owner.back_up(origin, "large", rng.randbytes(400 * CHUNK))
    owner.back_up(origin, "small", b"x")
    state = holder.json("state", "--chunks")
    held = state["held_chunks"]
    assert len({chunk["id"] for chunk in held}) == len(held) == state["chunks"] > 512
    assert sum(chunk["size"] for chunk in held) == state["used_bytes"]
    assert len({chunk["file"] for chunk in held}) == 2
    assert {chunk["wanted_copies"] for chunk in held} == {3}
    assert len(holder.cli("state", "--chunks").stdout.splitlines()) == len(held) + 2
    assert origin.json("state", "--chunks")["held_chunks"] == []
