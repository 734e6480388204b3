"""Daemons that die, hang and come back."""

import signal
import subprocess
import threading

import pytest
from bench.harness.processes import wait_for
from support import SIX


class Traffic(threading.Thread):
    """Rewrites and rereads one key, and keeps every reply that is not the right one."""

    def __init__(self, node, key):
        super().__init__(daemon=True)
        self.redis, self.key = node.redis(), key
        self.rounds, self.wrong, self.stopping = 0, [], False

    def run(self):
        while not self.stopping:
            value = str(self.rounds).encode()
            replies = self.redis.pipeline([("SET", self.key, value), ("GET", self.key)])
            if replies != ["OK", value]:
                self.wrong.append(replies)
            self.rounds += 1

    def wait_for_more(self):
        goal = self.rounds + 50
        wait_for(lambda: self.rounds >= goal, "traffic to flow")


@pytest.mark.parametrize("how", ["killed", "hung"])
@pytest.mark.parametrize("victim", [1, 3])
def test_a_ring_routes_around_a_transit_node_and_takes_it_back(mesh, how, victim):
    """Node 1 is the middle of its top-level g-node, so without it that g-node is split."""
    ring = mesh.ring(SIX, store={"copies": 1})
    mesh.start()
    origin, owner = ring[victim - 1], ring[victim + 1]
    key = origin.key_where(lambda trace: trace["holders"][0] == owner.address)
    short_way = [origin.address, SIX[victim], owner.address]
    assert origin.json("trace", key)["path"] == short_way
    traffic = Traffic(origin, key)
    traffic.start()
    traffic.wait_for_more()

    if how == "killed":
        ring[victim].kill()
    else:
        ring[victim].stall()
    traffic.wait_for_more()
    path = origin.json("trace", key)["path"]
    assert len(path) == 5 and path[-1] == owner.address

    if how == "killed":
        ring[victim].start()
    else:
        ring[victim].process.child.send_signal(signal.SIGCONT)
    mesh.wait_ready()
    wait_for(lambda: origin.json("trace", key)["path"] == short_way, "the short way")
    traffic.wait_for_more()
    traffic.stopping = True
    traffic.join()
    assert traffic.wrong == []
    assert [node.status()["records"] for node in ring] == [int(node is owner) for node in ring]


@pytest.mark.parametrize("survivor_is_server", [True, False])
def test_a_polling_node_outlives_a_memif_peer_that_is_killed_under_load(mesh, survivor_is_server):
    survivor = mesh.add("0:0:0", dataplane={"idle": "poll"}, network={"hello": "30ms"})
    victim = mesh.add("2:0:0", network={"hello": "30ms", "hold": "500ms"})
    survivor.sections["network"]["hold"] = "500ms"
    mesh.join(*((survivor, victim) if survivor_is_server else (victim, survivor)))
    mesh.start()
    with subprocess.Popen(
            ["redis-benchmark", "-p", str(survivor.port), "-t", "get", "-r", "9999", "-P", "32",
             "-n", "100000000"], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as load:
        try:
            for _ in range(4):
                wait_for(lambda: victim.status()["calls"]["served"] > 1000, "load to arrive")
                victim.kill()
                victim.start()
                mesh.wait_ready()
        finally:
            load.kill()
    survivor.wait_for_all_buffers()


def test_socket_files_left_by_a_kill_do_not_block_a_restart(mesh, folder):
    server, client = mesh.add("0:0:0"), mesh.add("0:0:1")
    device = f"net_memif0,socket={folder}/link.sock,socket-abstract=no"
    server.links, client.links = [f"{device},role=server"], [f"{device},role=client"]
    mesh.start()
    server.kill()
    assert server.socket.exists() and (folder / "link.sock").exists()
    server.start()
    mesh.wait_ready()
    assert client.status()["neighbours"] == 1
