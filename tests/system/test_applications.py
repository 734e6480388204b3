"""Stock libraries and tools, unmodified, on three nodes with store.semantics = "redis"."""

import json
import os
import shutil
import subprocess
import threading
import urllib.request
from concurrent.futures import ThreadPoolExecutor

import cachelib
import limits
import pytest
import redis
from bench.harness.peers import peer
from bench.harness.processes import BUILD, free_port, wait_for
from support import node_clients

REDIS = {"semantics": "redis"}


@pytest.fixture
def nodes(mesh):
    mesh.ring(["0:0:0", "1:2:0", "3:0:1"], store={**REDIS, "copies": 2})
    mesh.start()
    return mesh.nodes


def url(node, database=1):
    return f"redis://127.0.0.1:{node.port}/{database}"


def test_djangos_cache_and_sessions(nodes):
    from django.conf import settings
    settings.configure(
        SECRET_KEY="test", SESSION_CACHE_ALIAS="default",
        CACHES={name: {"BACKEND": "django_redis.cache.RedisCache", "LOCATION": url(node)}
                for name, node in zip(("default", "other"), nodes)})
    from django.contrib.sessions.backends.cache import SessionStore
    from django.core.cache import caches
    here, there = caches["default"], caches["other"]

    many = {f"key{i}": {"value": i} for i in range(20)}
    here.set_many(many, timeout=60)
    assert there.get_many(many) == many and 50 < there.ttl("key7") <= 60
    here.set("kept", 1, timeout=None)
    assert (there.incr("kept", 2), there.ttl("kept"), here.add("kept", 9)) == (3, None, False)
    assert here.persist("key7") and there.ttl("key7") is None
    assert there.delete_pattern("key1*") == 11 and len(here.keys("key*")) == 9
    with here.lock("job", timeout=30):
        assert not there.lock("job").acquire(blocking=False)

    session = SessionStore()
    session["user"] = "someone"
    session.save()
    settings.SESSION_CACHE_ALIAS = "other"
    assert SessionStore(session.session_key)["user"] == "someone"
    assert there.ttl(session.cache_key) == pytest.approx(14 * 86_400, abs=60)
    there.clear()
    assert here.get("kept") is None and "user" not in SessionStore(session.session_key)


def test_redis_pys_locks_pipelines_and_watches(nodes):
    clients = [redis.Redis.from_url(url(node)) for node in nodes]

    def count(client):
        for _ in range(30):
            with client.lock("lock", timeout=60, sleep=0.001) as lock:
                client.set("locked", int(client.get("locked") or 0) + 1)
                assert lock.extend(5)
            client.transaction(add_one, "watched")
            assert len(set(client.pipeline().incr("{t}a").incr("{t}b").execute())) == 1

    def add_one(pipe):
        seen = int(pipe.get("watched") or 0)
        pipe.multi()
        pipe.set("watched", seen + 1)

    with ThreadPoolExecutor() as pool:
        list(pool.map(count, clients))
    assert clients[0].mget("locked", "watched", "{t}a", "lock") == [b"90", b"90", b"90", None]
    assert clients[1].pipeline().set("a", 1).incr("b").get("a").execute() == [True, 1, b"1"]


def test_pythons_rate_limiter_and_cachelib(nodes):
    storages = [limits.storage.storage_from_string(url(node)) for node in nodes]
    limiters = [limits.strategies.FixedWindowRateLimiter(storage) for storage in storages]
    limit = limits.parse("5/hour")
    assert [limiters[i % 3].hit(limit, "me") for i in range(7)] == [True] * 5 + [False] * 2
    here, there = (cachelib.RedisCache(port=node.port, key_prefix="p") for node in nodes[:2])
    here.set("kept", [1], timeout=0)
    assert there.get("kept") == [1] and nodes[2].redis()("TTL", "pkept") == -1
    assert there.clear() and not here.has("kept")


@pytest.mark.release_only
@pytest.mark.skipif(not shutil.which("npm"), reason="these libraries need npm")
def test_nodes_rate_limiter_redlock_and_keyv(nodes, folder):
    assert node_clients(folder, "applications.js", *(url(node) for node in nodes)) == b"done\n"


@pytest.mark.release_only
def test_redis_cli_the_exporter_and_peerplane_keys_see_the_whole_mesh(nodes, folder):
    keys = [f"key:{i}" for i in range(3000)]
    assert nodes[0].redis()("MSET", *(word for key in keys for word in (key, "v"))) == "OK"
    cli = ["redis-cli", "-p", str(nodes[1].port)]
    assert sorted(subprocess.check_output([*cli, "--scan"], text=True).split()) == sorted(keys)
    with subprocess.Popen(["stdbuf", "-oL", *cli, "--stat"], stdout=subprocess.PIPE) as stat:
        line = [stat.stdout.readline() for _ in range(3)][-1].split()
        stat.terminate()
    assert line[0] == b"3000" and line[1].endswith(b"K") and line[2:4] == [b"1", b"0"]

    nodes[0].redis()("SET", b"key:\xff", "v")
    assert nodes[2].cli("keys", "key:299?").stdout.decode().split() == keys[-10:]
    listed = nodes[2].json("keys")
    assert listed == {"keys": sorted(keys), "keys_hex": [b"key:\xff".hex()]}
    assert nodes[2].json("get", "key:1")["ttl_ms"] == -1

    port = free_port()
    exporter = [os.fspath(BUILD / "tools/usr/bin/prometheus-redis-exporter"),
                f"-redis.addr={url(nodes[2], 0)}", f"-web.listen-address=127.0.0.1:{port}"]
    with peer(folder, exporter, port), urllib.request.urlopen(
            f"http://127.0.0.1:{port}/metrics") as page:
        figures = dict(line.rsplit(" ", 1) for line in page.read().decode().splitlines())
    assert figures["redis_up"] == "1" and figures['redis_db_keys{db="db0"}'] == "3001"
    assert float(figures["redis_memory_used_bytes"]) == nodes[2].status()["store"]["used_bytes"]


@pytest.mark.alone
def test_runaway_scripts_cost_no_adjacency_and_no_other_clients_command(nodes):
    scripts = ["while true do end",
               "local a = ('\\0\\0\\0\\0'):rep(250000) local b = a .. 'x' while a < b do end"]
    stop = threading.Event()

    def abuse(number):
        client = nodes[number % 3].redis()
        errors = []
        while not stop.is_set():
            errors.append(str(client("EVAL", scripts[number % 2], 1, f"key{number}")))
        return errors

    with ThreadPoolExecutor(12) as pool:
        abusers = [pool.submit(abuse, number) for number in range(12)]
        try:
            client = nodes[0].redis()
            assert [client("INCR", f"n{i % 10}") for i in range(50)][-1] == 5
        finally:
            stop.set()
    errors = [error for each in abusers for error in each.result()]
    stopped = [error for error in errors if "was stopped" in error]
    assert stopped and all(error.startswith("TIMEOUT") for error in set(errors) - set(stopped))
    assert not any("fell silent" in node.process.output() for node in nodes)


def test_transactions_on_a_tag_stay_whole_while_nodes_are_killed(mesh, rng):
    nodes = mesh.ring(["0:0:0", "1:2:0", "3:0:1"], store=REDIS)
    mesh.start()
    stop = threading.Event()

    def transfer(tag):
        client, keys, done = nodes[0].redis(), [f"{{{tag}}}{name}" for name in "abc"], 0
        while not stop.is_set():
            reply = client.pipeline([["MULTI"], *(["INCR", key] for key in keys), ["EXEC"]])[-1]
            if isinstance(reply, RuntimeError):
                assert str(reply).startswith("TIMEOUT")
            else:
                assert len(set(reply)) == 1 and reply[0] > done
                done = reply[0]
        return done

    with ThreadPoolExecutor(8) as pool:
        writers = [pool.submit(transfer, tag) for tag in range(8)]
        try:
            for victim in nodes[1:]:
                victim.kill()
                mesh.wait_ready()
                victim.start()
                mesh.wait_ready()
        finally:
            stop.set()
    assert all(writer.result() > 0 for writer in writers)


def test_nodes_that_differ_in_their_semantics_say_so_and_do_not_peer(mesh):
    near, far = mesh.add("0:0:0", store=dict(REDIS)), mesh.add("2:0:0")
    mesh.join(near, far)
    mesh.start(size=1)
    for node, theirs in ((near, "ttl"), (far, "redis")):
        wait_for(lambda: f'its store.semantics is "{theirs}"' in node.process.output(), "the cause")
        assert json.loads(node.cli("--json", "neighbours").stdout)["neighbours"] == []
