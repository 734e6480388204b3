"""A backup that is cut off just as it replaces the old version."""

import json
import socket
import struct
import subprocess

import pytest
from bench.harness.processes import program, wait_for
from support import SIX
from test_backup import CHUNK, DISK, Owner, chunks, stored


def is_switch(order):
    """An order to publish a head whose last attempt is its finished version."""
    if len(order) < 106 or order[0] != 0:
        return False
    version, attempt = struct.unpack_from("<QQ", order, 90)
    return version == attempt


def forward(request, node):
    with socket.socket(socket.AF_UNIX) as daemon:
        daemon.connect(str(node.socket))
        daemon.sendall(request)
        return daemon.makefile("rb").read()


def relay_until_switch(door, node):
    """Returns that request, which the node has not seen."""
    while True:
        with door.accept()[0] as client, client.makefile("rb") as stream:
            line = stream.readline()
            order = stream.read(json.loads(line).get("bytes", 0))
            if is_switch(order):
                return line + order
            client.sendall(forward(line + order, node))


@pytest.mark.release_only
def test_a_switch_that_reaches_only_a_holder_that_is_then_away_loses_nothing(mesh, folder, rng):
    origin, told, untold = mesh.ring(SIX[:3], backup=DISK)
    mesh.start()
    owner, old, new = Owner(folder), rng.randbytes(30 * CHUNK), rng.randbytes(30 * CHUNK)
    owner.back_up(origin, "file", old, "--copies", "1")
    (folder / "file").write_bytes(new)

    def start_backup(admin_socket, *arguments, **options):
        return subprocess.Popen(
            [program("peerplane"), "--socket", admin_socket, "backup", *arguments,
             "--key", owner.key, "--copies", "1", "--lease", "3s"], **options)

    with socket.socket(socket.AF_UNIX) as door:
        door.bind(str(folder / "door"))
        door.listen()
        door.settimeout(30)
        with start_backup(folder / "door", folder / "file") as client:
            switch = relay_until_switch(door, origin)
    assert client.returncode == 1
    untold.kill()
    mesh.wait_ready()
    forward(switch, origin)
    told.kill()
    untold.start()
    mesh.wait_ready()

    # When a later backup with the same lease has been collected, the first one's has run out too.
    before = chunks([untold])[0]
    with start_backup(origin.socket, "-", "--name", "clock", stdin=subprocess.PIPE) as clock:
        clock.stdin.write(rng.randbytes(100 * CHUNK))
        clock.stdin.flush()
        wait_for(lambda: chunks([untold])[0] >= before + 70, "its chunks")
        clock.kill()
    wait_for(lambda: chunks([untold])[0] <= before, "them to be collected")

    told.start()
    mesh.wait_ready()
    (file,) = owner(origin, "state")["files"]
    wait_for(lambda: sum(chunks([told, untold])) <= stored(file), "the old version to go")
    assert owner.restore(origin, "file") == new
