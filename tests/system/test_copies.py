"""No acknowledged write is lost, on real daemons."""

import itertools
import random
import signal
import subprocess
import threading
import time

import pytest
from bench.harness.processes import program, wait_for

FIVE = ["0:0:0", "0:0:2", "0:2:0", "2:0:0", "2:2:0"]


def in_batches(redis, commands):
    commands = list(commands)
    return [reply for at in range(0, len(commands), 2000)
            for reply in redis.pipeline(commands[at:at + 2000])]


def fill(node, count):
    redis = node.redis()
    for at in range(0, count, 500):
        assert redis("MSET", *(word for i in range(at, at + 500) for word in (f"k{i}", i))) == "OK"


def assert_holds(node, count):
    replies = in_batches(node.redis(), (("GET", f"k{i}") for i in range(count)))
    assert [i for i, reply in enumerate(replies) if reply != b"%d" % i] == []


def records(nodes):
    return sum(node.status()["records"] for node in nodes)


@pytest.mark.release_only
def test_killing_one_node_after_another_loses_nothing(mesh):
    ring = mesh.ring(FIVE)
    mesh.start()
    fill(ring[0], 100_000)
    for node in ring:
        node.kill()
        node.start()
        began = time.monotonic()
        mesh.wait_ready()
        print(f"{node.address} held its share after {time.monotonic() - began:.2f} s")
    assert records(ring) == 300_000
    assert_holds(ring[2], 100_000)


@pytest.mark.release_only
@pytest.mark.parametrize("count", [200_000, pytest.param(1_000_000, marks=pytest.mark.long)])
def test_copies_dropped_for_a_joiner_are_made_again_when_it_dies(mesh, count):
    nodes = [mesh.add(f"{position}:0:0") for position in range(4)]
    for pair in itertools.combinations(nodes, 2):
        mesh.join(*pair)
    mesh.start()
    joiner, *others = nodes
    joiner.kill()
    mesh.wait_ready()
    fill(others[0], count)
    joiner.start()
    wait_for(lambda: any(node.status()["store"]["surplus_copies"] for node in others), "drops")
    joiner.kill()
    mesh.wait_ready()
    assert [node.status()["records"] for node in others] == [count] * 3
    for node in others[1:]:
        node.kill()
    mesh.wait_ready()
    assert_holds(others[0], count)


def test_a_key_is_served_again_after_its_owner_dies_but_not_after_it_expires(mesh):
    ring = mesh.ring(FIVE)
    mesh.start()
    key = ring[0].key_where(lambda trace: trace["holders"][0] == FIVE[2])
    brief = ring[0].key_where(lambda trace: trace["holders"][0] == FIVE[2], "brief")
    redis = ring[0].redis()
    assert redis.pipeline([("SET", key, "v"), ("SET", brief, "v", "PX", 200)]) == ["OK", "OK"]
    wait_for(lambda: redis("GET", brief) is None, "the key to expire")
    ring[2].kill()
    began = time.monotonic()
    assert redis.pipeline([("GET", key), ("GET", brief)]) == [b"v", None]
    print(f"served again after {time.monotonic() - began:.2f} s")

    for node in ring[1:]:
        node.kill()
    mesh.wait_ready()
    assert redis.pipeline([("SET", "alone", "v"), ("GET", "alone")]) == ["OK", b"v"]


def test_leaving_hands_the_only_copy_over(mesh):
    first, second, third, last = mesh.ring(FIVE[:4], store={"copies": 1})
    mesh.start()
    fill(first, 3000)
    assert first.cli("leave-service", "store").returncode == 0
    assert second.cli("leave").returncode == 0
    assert second.process.wait() == 0
    third.process.child.send_signal(signal.SIGTERM)
    assert third.process.wait() == 0
    assert_holds(first, 3000)

    refused = last.cli("leave")
    assert refused.returncode == 1 and b"no other node can take" in refused.stderr
    assert first.cli("join-service", "store").returncode == 0
    wait_for(lambda: first.status()["ready"] and first.status()["records"] > 0, "its share")
    assert first.cli("participants").stdout.count(b"store") == 2
    assert last.cli("leave").returncode == 0
    assert last.process.wait() == 0
    assert_holds(first, 3000)
    assert first.cli("join-service", "nothing").returncode == 2


@pytest.mark.parametrize("copies", [1, 2])
def test_inserts_spill_over_until_the_whole_network_is_full(mesh, copies):
    ring = mesh.ring(FIVE, store={"copies": copies, "max_records": 20})
    mesh.start()
    redis = ring[0].redis()
    replies = [redis("SET", f"k{i}", i, "NX") for i in range(120)]
    accepted = replies.count("OK")
    assert 100 // copies <= accepted <= 100 and records(ring) == 100
    assert all(str(reply).startswith("OOM") for reply in replies[accepted:])
    assert_holds(ring[3], accepted)
    assert redis("GET", "k119") is None

    assert redis.pipeline(("DEL", f"k{i}") for i in range(accepted)) == [1] * accepted
    wait_for(lambda: records(ring) == 0, "spilled copies to go")


class Client(threading.Thread):
    """Records what it sees, in the form that check-history reads."""

    KEYS = 64

    def __init__(self, nodes, seed, number):
        super().__init__(daemon=True)
        self.nodes, self.random, self.number = nodes, random.Random(seed), number
        self.events, self.stopping = [], False

    def run(self):
        while not self.stopping:
            try:
                redis = self.random.choice(self.nodes).redis()
            except OSError:
                continue
            for _ in range(50):
                if not self.call(redis):
                    break
                time.sleep(0.005)  # Paces the load, to keep the histories short.

    def call(self, redis):
        key = self.random.randrange(self.KEYS)
        value = (len(self.events) * 10 + self.number) * 1000
        operation, argument, *command = self.random.choice([
            ("read", 0, "GET", key), ("read", 0, "GET", key), ("upsert", value, "SET", key, value),
            ("update", value, "SET", key, value, "XX"), ("remove", 0, "DEL", key),
            ("increment", 1, "INCR", key)])
        began = time.monotonic_ns()
        try:
            reply = redis(*command)
        except (OSError, AssertionError) as error:
            reply = error
        failed = isinstance(reply, Exception)
        outcome = "timeout" if failed else "not_found" if reply in (None, 0) else "ok"
        result = int(reply) if isinstance(reply, (bytes, int)) else 0
        self.events.append((key, began, f"{operation} {argument} {began} {time.monotonic_ns()} "
                            f"{outcome} {result}\n"))
        return not failed


def check_history(lines):
    return subprocess.run([program("tests/check-history")], input="".join(lines), text=True,
                          capture_output=True, timeout=60)


@pytest.mark.long
def test_a_minute_of_concurrent_clients_and_kills_is_linearizable(mesh, rng):
    assert check_history(["upsert 1 0 1 ok 0\n", "read 0 2 3 not_found 0\n"]).returncode == 1
    ring = mesh.ring(FIVE)
    mesh.start()
    clients = [Client(ring, rng.random(), number) for number in range(6)]
    for client in clients:
        client.start()
    end, kills = time.monotonic() + 60, 0
    while time.monotonic() < end:
        victim = rng.choice(ring)
        victim.kill()
        kills += 1
        if rng.random() < 0.5:
            mesh.wait_ready()
        victim.start()
        mesh.wait_ready()
    for client in clients:
        client.stopping = True
        client.join()

    events = sorted(event for client in clients for event in client.events)
    unknown = sum("timeout" in line for _, _, line in events)
    print(f"{kills} kills, {len(events)} calls, {unknown} undetermined")
    assert unknown < len(events) / 10
    for key in range(Client.KEYS):
        checked = check_history(line for each, _, line in events if each == key)
        assert checked.returncode == 0, f"key {key}:\n{checked.stdout}{checked.stderr}"
