"""memif peers that die or stall at any point of a handshake."""

import os
import select
import signal
import socket
import time

import pytest
from bench.harness.processes import wait_for


def devices(path, role):
    """Several ports on one socket, since each waits longer after every failed handshake."""
    return [f"net_memif{number},id={number},socket={path},socket-abstract=no,role={role}"
            for number in range(4)]


def control_socket():
    made = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
    made.settimeout(30)
    return made


def knock(path):
    """Connects, and hangs up without a word."""
    with control_socket() as peer:
        peer.setblocking(False)
        return peer.connect_ex(str(path)) == 0


def relay(one, other, count):
    """Passes on that many messages, with their descriptors, unless an end hangs up first."""
    try:
        for _ in range(count):
            ready, _, _ = select.select([one, other], [], [], 30)
            message, descriptors, _, _ = socket.recv_fds(ready[0], 1024, 1)
            if not message:
                return False
            socket.send_fds(other if ready[0] is one else one, [message], descriptors)
            for descriptor in descriptors:
                os.close(descriptor)
    except ConnectionError:
        return False
    return True


@pytest.fixture
def server(mesh, folder):
    node = mesh.add("0:0:0")
    node.links = devices(folder / "server.sock", "server")
    mesh.start()
    return node


def add_client(mesh, path):
    node = mesh.add("0:0:1")
    node.links = devices(path, "client")
    node.start()
    return node


def test_both_ends_outlive_a_handshake_that_is_cut_after_any_message(mesh, folder, server):
    whole = 11  # Hello; init, a region, two rings and connect, each with its answer.
    with control_socket() as door:
        door.bind(str(folder / "client.sock"))
        door.listen()
        add_client(mesh, folder / "client.sock")

        def cut_after(count):
            with door.accept()[0] as client_end, control_socket() as server_end:
                server_end.connect(str(folder / "server.sock"))
                return relay(client_end, server_end, count)

        for count in range(whole):
            wait_for(lambda: cut_after(count), f"a handshake of {count} messages")
    os.replace(folder / "server.sock", folder / "client.sock")
    mesh.wait_ready()


@pytest.mark.threads
def test_a_frame_wakes_either_end_also_after_the_other_was_killed(mesh):
    nodes = mesh.line(["0:0:0", "0:0:1"])
    mesh.start()
    for killed in nodes:
        killed.kill()
        killed.start()
        mesh.wait_ready()
        for node in nodes:
            node.wait_to_be_woken()


def test_each_port_of_a_shared_socket_wakes_its_server(mesh, folder, server):
    client = mesh.add("0:0:1")
    client.links = devices(folder / "server.sock", "client")[2:3]
    client.start()
    mesh.wait_ready()
    server.wait_to_be_woken()


def test_a_stalled_server_outlives_the_peers_that_gave_up_on_it(mesh, folder, server):
    server.stall()
    assert all(knock(folder / "server.sock") for _ in range(20))

    # Nor is a client held up by it.
    client = add_client(mesh, folder / "server.sock")
    wait_for(lambda: client.is_ready(1), "the client to start")
    assert client.process.stop() == 0

    client.start()
    server.process.child.send_signal(signal.SIGCONT)
    mesh.wait_ready()


def test_a_client_dials_once_and_waits_for_a_server_that_is_silent(mesh, folder):
    with control_socket() as door:
        door.bind(str(folder / "silent.sock"))
        door.listen()
        client = add_client(mesh, folder / "silent.sock")
        wait_for(lambda: client.is_ready(1), "the client to give up on neighbours")
        waiting = [door.accept()[0] for _ in client.links]
        assert select.select([door, *waiting], [], [], 0)[0] == []


@pytest.mark.threads
def test_a_server_stops_cleanly_while_peers_are_dialling(folder, server):
    os.link(folder / "server.sock", folder / "kept.sock")  # The server removes its own name.
    assert knock(folder / "kept.sock")
    server.process.ask_to_stop()
    deadline = time.monotonic() + 30
    while server.process.running() and time.monotonic() < deadline:
        knock(folder / "kept.sock")
    assert server.process.wait() == 0
