"""A mesh of the last release is upgraded, and taken back, one node at a time under writes."""

import os
import signal
import threading

import pytest
from bench.harness.processes import ROOT, wait_for
from test_copies import FIVE, Client, assert_holds, check_history, fill, records

pytestmark = [pytest.mark.long, pytest.mark.release_only]
RELEASED = os.environ.get("PEERPLANE_RELEASED", ROOT / "build/released/build/peerplaned")


class Writer(threading.Thread):
    """Writes each key once, through any node that answers, and notes those acknowledged."""

    def __init__(self, nodes, rng):
        super().__init__(daemon=True)
        self.nodes, self.random = nodes, rng
        self.tried, self.acknowledged, self.errors, self.stopping = 0, [], set(), False

    def run(self):
        while not self.stopping:
            numbers = range(self.tried, self.tried + 20)
            self.tried += 20
            try:
                replies = self.random.choice(self.nodes).redis().pipeline(
                    ("SET", f"w{i}", i, "EX", 3600) for i in numbers)
            except (OSError, AssertionError):
                continue
            self.acknowledged += [i for i, reply in zip(numbers, replies) if reply == "OK"]
            self.errors |= {str(reply).split()[0] for reply in replies if reply != "OK"}

    def wait_for_more(self):
        goal = len(self.acknowledged) + 500
        wait_for(lambda: len(self.acknowledged) >= goal, "writes to be acknowledged")


def is_released(node):
    return "storing_nodes" not in node.status()


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_a_mesh_is_upgraded_node_by_node_and_loses_nothing(mesh, rng, how):
    ring = mesh.ring(FIVE[:-1] + ["auto"])
    for node in ring:
        node.program = RELEASED
    mesh.start()
    assert all(map(is_released, ring))
    addresses = [node.status()["address"] for node in ring]
    fill(ring[0], 20_000)
    writer = Writer(ring, rng)
    clients = [Client(ring, rng.random(), number) for number in range(3)]
    for thread in (writer, *clients):
        thread.start()

    def restart(node, program):
        node.process.stop(how)
        node.program = program
        node.start()
        mesh.wait_ready()
        assert is_released(node) == (program == RELEASED)
        writer.wait_for_more()

    for node in rng.sample(ring, len(ring)):
        restart(node, "peerplaned")
    taken_back = rng.choice(ring)
    restart(taken_back, RELEASED)
    restart(taken_back, "peerplaned")
    for thread in (writer, *clients):
        thread.stopping = True
        thread.join()

    mesh.wait_ready()
    assert [node.status()["address"] for node in ring] == addresses
    assert writer.errors <= {"TIMEOUT"}
    assert records(ring) >= 3 * (20_000 + len(writer.acknowledged))
    # Two copies of each key may go at once only if there were three.
    for node in ring[3:]:
        node.kill()
    mesh.wait_ready()
    assert_holds(ring[0], 20_000)
    redis = ring[1].redis()
    for at in range(0, len(writer.acknowledged), 2000):
        numbers = writer.acknowledged[at:at + 2000]
        assert redis.pipeline(("GET", f"w{i}") for i in numbers) == [b"%d" % i for i in numbers]
    events = sorted(event for client in clients for event in client.events)
    for key in range(Client.KEYS):
        checked = check_history(line for each, _, line in events if each == key)
        assert checked.returncode == 0, f"key {key}:\n{checked.stdout}{checked.stderr}"
