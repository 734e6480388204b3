"""Watching keys and channels on real daemons: the command, and stock Redis clients."""

import json
import signal
import subprocess

import pytest
import redis
from bench.harness.processes import program, wait_for
from support import node_clients
from test_workers import PATIENT, THREE


@pytest.fixture
def nodes(mesh):
    mesh.ring(["0:0:0", "1:2:0", "2:0:2", "3:0:1"], store={"semantics": "redis"})
    mesh.start()
    return mesh.nodes


@pytest.fixture
def watch():
    started = []

    def start(node, *arguments):
        started.append(subprocess.Popen(
            [program("peerplane"), "--socket", node.socket, "--json", "watch", *arguments,
             "--duration", "60s"], stdout=subprocess.PIPE, stderr=subprocess.PIPE))
        return started[-1]

    yield start
    for command in started:
        command.kill()
        command.communicate()


def next_event(command):
    return json.loads(command.stdout.readline())


def far_key(nodes):
    """One whose hash node is the third."""
    return nodes[0].key_where(lambda trace: trace["respondent"] == nodes[2].address)


def test_the_command_shows_writes_deletion_and_expiry(nodes, watch):
    key = far_key(nodes)
    command = watch(nodes[0], key)
    assert next_event(command) == {"event": "current", "found": False}
    assert nodes[2].status()["watches"] == {"listeners": 0, "leases": 1}
    nodes[1].redis().pipeline([("SET", key, "a"), ("SET", key, b"\xff"), ("DEL", key),
                               ("SET", key, "brief", "PX", 200)])
    assert [next_event(command) for _ in range(5)] == [
        {"event": "set", "found": True, "ttl_ms": -1, "value": "a"},
        {"event": "set", "found": True, "ttl_ms": -1, "value_hex": "ff"},
        {"event": "del", "found": False},
        {"event": "set", "found": True, "ttl_ms": 200, "value": "brief"},
        {"event": "expired", "found": False}]
    command.send_signal(signal.SIGINT)
    assert command.wait() == 0
    wait_for(lambda: nodes[2].status()["watches"]["leases"] == 0, "the lease to end")

    nodes[1].redis()("SET", key, "two\nlines")
    assert nodes[3].cli("watch", key, "--duration", "1s").stdout == b"current two\\u000Alines\n"
    assert nodes[3].cli("watch", key, "--service", "nothing").returncode == 2
    assert nodes[3].cli("watch", key, "--scope", "9").returncode == 2


def test_a_watch_follows_its_key_through_a_crash_a_join_and_a_leave(mesh, nodes, watch):
    key = far_key(nodes)
    command = watch(nodes[0], key)
    next_event(command)
    writer = nodes[1].redis()
    values = iter(range(10**9))
    for fault in (nodes[2].kill, nodes[2].start, lambda: nodes[2].cli("leave-service", "store")):
        fault()
        written = [value for value, _ in zip(values, range(300))
                   if writer("SET", key, value) == "OK"]
        events = [next_event(command)]
        while int(events[-1]["value"]) != written[-1]:
            events.append(next_event(command))
        seen = [int(event["value"]) for event in events]
        assert seen == sorted(seen)
        assert set(written) <= set(seen) or "missed" in [event["event"] for event in events]
        mesh.wait_ready()
    nodes[0].kill()
    assert command.wait() == 1


def test_a_watcher_that_is_stopped_holds_up_no_write_and_is_told(nodes, watch):
    command = watch(nodes[0], "key")
    next_event(command)
    command.send_signal(signal.SIGSTOP)
    writer = nodes[1].redis()
    for number in range(200):
        assert writer("SET", "key", f"{number:<100000}") == "OK"
    command.send_signal(signal.SIGCONT)
    events = [next_event(command)]
    while int(events[-1]["value"]) != 199:
        events.append(next_event(command))
    assert "missed" in [event["event"] for event in events]


@pytest.mark.threads
def test_redis_py_hears_every_message_in_order_through_any_worker(mesh):
    nodes = mesh.line(["0:0:0", "2:0:0"], network=PATIENT, dataplane={"lcores": THREE[1:]})
    mesh.start()
    listeners = [redis.Redis(port=node.port, socket_timeout=60).pubsub() for node in nodes * 2]
    for listener in listeners:
        listener.subscribe("news", "__keyspace@0__:key")
        assert [listener.get_message(timeout=60)["data"] for _ in range(2)] == [1, 2]
    commands = [("PUBLISH", "news", number) for number in range(2000)]
    assert nodes[0].redis().pipeline(commands) == [4] * 2000
    for listener in listeners:
        assert [int(listener.get_message(timeout=60)["data"]) for _ in commands] == [*range(2000)]
    nodes[1].redis()("SET", "key", "value", "PX", 50)
    for listener in listeners:
        assert [listener.get_message(timeout=60)["data"] for _ in range(3)] == [
            b"set", b"expire", b"expired"]
        listener.close()
    wait_for(lambda: nodes[1].redis()("PUBLISH", "news", "nobody") == 0, "the leases to end")


def test_a_subscriber_that_does_not_read_is_closed(nodes):
    sluggard = nodes[0].redis()
    sluggard("SUBSCRIBE", "news")
    publisher = nodes[1].redis()
    wait_for(lambda: publisher("PUBLISH", "news", b"m" * 2**20) == 0, "it to be closed", 120)
    assert "closing a Redis connection" in nodes[0].process.output()


@pytest.mark.release_only
def test_nodes_clients_subscribe(nodes, folder):
    urls = [f"redis://127.0.0.1:{node.port}" for node in nodes]
    assert node_clients(folder, "subscribe.js", *urls) == b"done\n"
