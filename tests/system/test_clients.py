"""Clients that are hasty, slow or rude, on the Redis port and the admin socket."""

import json
import shutil
import signal
import socket
import subprocess

import pytest
import redis
from bench.harness.processes import wait_for
from support import Redis, node_clients


@pytest.fixture
def node(mesh, request):
    mesh.line(["0:0:0", "2:0:0"], store={"memory": getattr(request, "param", "16MiB")})
    mesh.start()
    return mesh.nodes[0]


def test_a_long_pipeline_written_before_any_read_does_not_deadlock(node, rng):
    values = [rng.randbytes(1000) for _ in range(20)]
    commands = [command for i in range(20_000)
                for command in (("SET", i % 20, values[i % 20]), ("GET", i % 20))]
    assert node.redis().pipeline(commands) == [
        reply for i in range(20_000) for reply in ("OK", values[i % 20])]


def test_redis_benchmark_runs_with_pipelining(node):
    done = subprocess.run(
        ["redis-benchmark", "-p", str(node.port), "-t", "ping,set,get", "-n", "20000", "-r", "999",
         "-P", "32", "-c", "100", "-q"], capture_output=True, text=True, timeout=120)
    assert done.returncode == 0 and done.stdout.count("requests per second") == 4
    assert node.status()["calls"]["timeouts"] == 0


def test_replies_that_are_ready_are_sent_while_the_rest_of_their_pipeline_is_stuck(mesh):
    near, far = mesh.line(["0:0:0", "2:0:0"], network={"hold": "1m"})
    mesh.start()
    key = near.key_where(lambda trace: trace["respondent"] == far.address)
    client = near.redis()
    assert client("SET", key, "value") == "OK"
    far.stall()
    try:
        client.socket.sendall(Redis.encode("PING") + Redis.encode("GET", key))
        assert client.read() == "PONG"
    finally:
        far.process.child.send_signal(signal.SIGCONT)
    assert client.read() == b"value"
    for node in (near, far):
        node.kill()  # The last to stop would look for an heir for a whole hold.


def test_a_client_that_shuts_its_sending_side_gets_all_replies(node):
    client = node.redis()
    client.socket.sendall(b"".join(Redis.encode("SET", i, i) for i in range(500)))
    client.socket.shutdown(socket.SHUT_WR)
    assert client.file.read() == b"+OK\r\n" * 500


def test_clients_that_vanish_in_mid_call_leave_nothing_behind(node):
    for _ in range(50):
        with socket.create_connection(("127.0.0.1", node.port)) as client:
            client.sendall(b"".join(Redis.encode("GET", i) for i in range(200)) + b"*2\r\n$3")
    assert node.redis()("PING") == "PONG"
    wait_for(lambda: node.status()["store"]["clients"] == 0, "the connections to go")
    node.wait_for_all_buffers()


def test_an_oversized_value_is_refused_and_the_connection_goes_on(node):
    refusal, pong = node.redis().pipeline([("SET", "k", bytes(20 << 20)), ("PING",)])
    assert "1048576" in str(refusal) and pong == "PONG"


def test_a_full_store_says_oom_and_keeps_what_it_accepted(node, rng):
    client = node.redis()
    value = rng.randbytes(100_000)
    replies = client.pipeline(("SET", i, value) for i in range(500))
    assert {str(reply)[:3] for reply in replies} == {"OK", "OOM"}
    assert client.pipeline(("GET", i) for i in range(500)) == [
        value if reply == "OK" else None for reply in replies]
    assert 15 << 20 < node.status()["store"]["used_bytes"] <= 16 << 20


def test_the_admin_socket_answers_nonsense_with_an_error_while_others_dawdle(node):
    def connect():
        connection = socket.socket(socket.AF_UNIX)
        connection.connect(str(node.socket))
        return connection

    with connect():
        for line in (b"nonsense", b"[]", b"{}", b'{"command":"get","key":"zz"}', b"[" * 99_999):
            with connect() as connection:
                connection.sendall(line + b"\n")
                assert json.loads(connection.makefile().readline())["exit_status"] == 2


@pytest.mark.release_only
@pytest.mark.parametrize("node", ["64MiB"], indirect=True)
def test_slow_readers_of_large_values_share_one_budget(node):
    keys = [f"big{i}" for i in range(60)]
    keys = [key for key in keys if node.json("trace", key)["holders"][0] != node.address][:20]
    assert node.redis().pipeline(("SET", name, bytes(1 << 20)) for name in keys) == ["OK"] * 20
    readers = [node.redis() for _ in range(60)]
    for reader in readers:
        reader.socket.sendall(b"".join(Redis.encode("GET", name) for name in keys * 3))
    wait_for(lambda: "together they are over 256 MiB" in node.process.output(), "the limit")
    assert node.redis()("PING") == "PONG"


def test_redis_py_and_redis_cli_work_on_default_settings(node):
    client = redis.Redis(port=node.port, client_name="test")
    assert client.set("k", 5, ex=100) and client.incrby("k", 2) == 7
    assert 70 < client.ttl("k") <= 100
    assert client.pipeline(transaction=False).mset({"a": 1}).mget("a", "b").execute() == [
        True, [b"1", None]]
    assert client.info()["loading"] == 0 and client.command()["mset"]["step_count"] == 2
    with pytest.raises(redis.ResponseError, match="unknown command 'HSET'"):
        client.hset("h", "field", 1)
    for protocol in ("-2", "-3"):
        assert subprocess.check_output(["redis-cli", protocol, "-p", str(node.port)],
                                       input=b"GET k\n", stderr=subprocess.STDOUT) == b"7\n"


@pytest.mark.release_only
@pytest.mark.skipif(not shutil.which("npm"), reason="ioredis and node-redis need npm")
def test_ioredis_and_node_redis_work_on_default_settings(node, folder):
    assert node_clients(folder, "use.js", node.port) == b"done\n"
