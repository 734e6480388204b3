"""Nodes with several workers, so that frames and calls cross lcores."""

import os
from concurrent.futures import ThreadPoolExecutor

import pytest
from bench.harness.processes import wait_for

pytestmark = pytest.mark.threads
CPUS = sorted(os.sched_getaffinity(0))
THREE = [CPUS[0], CPUS[0], CPUS[-1]]
# A sanitized worker that shares its core can be slow to say hello.
PATIENT = {"hold": "3s"}


def test_keys_written_through_any_worker_are_read_through_any_other(mesh, rng):
    left = mesh.add("0:0:0", network=PATIENT)
    middle = mesh.add("0:2:0", network=PATIENT, dataplane={"lcores": THREE})
    right = mesh.add("2:0:0", network=PATIENT)
    mesh.join(left, middle)
    mesh.join(middle, right)
    mesh.start()
    # Connections are dealt out in turn, so three of them reach all three workers.
    clients = [left.redis(), middle.redis(), middle.redis(), middle.redis(), right.redis()]
    records = [{f"{number}/{i}": rng.randbytes(200_000 if i % 250 == 0 else i % 64)
                for i in range(1000)} for number in range(len(clients))]

    def write(number):
        return clients[number].pipeline(("SET", *record) for record in records[number].items())

    def read(number):
        return clients[number - 1].pipeline(("GET", key) for key in records[number])

    with ThreadPoolExecutor(len(clients)) as pool:
        assert list(pool.map(write, range(5))) == [["OK"] * 1000] * 5
        assert list(pool.map(read, range(5))) == [list(part.values()) for part in records]
    assert sum(node.status()["records"] for node in mesh.nodes) == 3 * 5000
    status = middle.status()
    assert status["workers"] == 3
    assert status["frames"]["between_workers"] > 1000 and status["frames"]["forwarded"] > 1000

    # New maps are published, and a memif port is restarted, under the workers' feet.
    key = middle.key_where(lambda trace: trace["holders"][0] == left.address)
    assert middle.cli("put", key, "kept").returncode == 0
    left_client = clients[1]
    right.kill()
    right.start()
    wait_for(lambda: left_client("GET", key) == b"kept" and right.is_ready(3), "the restart")
    left.kill()
    left.start()
    mesh.wait_ready()
    middle.wait_for_all_buffers()


def test_batched_writes_reach_the_right_worker_of_each_holder(mesh):
    nodes = [mesh.add(address, network=PATIENT, dataplane={"lcores": lcores})
             for address, lcores in [("0:0:0", THREE), ("1:1:0", THREE[1:]), ("2:2:0", THREE[2:])]]
    mesh.join(nodes[0], nodes[1])
    mesh.join(nodes[1], nodes[2])
    mesh.start()
    pairs = [word for i in range(300) for word in (f"key{i}", i)]

    def batched():
        return sum(node.status()["store"]["batched_writes"] for node in nodes)

    def all_are_batched():
        before = batched()
        assert nodes[0].redis()("MSET", *pairs) == "OK"
        return batched() - before == 300

    wait_for(all_are_batched, "the first repair to end")
    assert nodes[0].redis()("MSET", *(f"{word}!" if i % 2 else word
                                      for i, word in enumerate(pairs))) == "OK"
    nodes[0].kill()
    nodes[2].kill()
    assert nodes[1].redis()("MGET", *pairs[::2]) == [b"%d!" % i for i in range(300)]


def test_lcores_may_be_defined_in_eal_args(mesh):
    lcore_map = ",".join(f"{lcore}@{cpu}" for lcore, cpu in enumerate(THREE))
    node = mesh.add("0:0:0", dataplane={"lcores": [0, 1, 2], "eal_args": ["--lcores", lcore_map]})
    mesh.start()
    assert node.redis().pipeline(("SET", i, i) for i in range(100)) == ["OK"] * 100
    assert node.status()["workers"] == 3


def test_a_device_with_rss_gets_a_queue_for_each_worker_and_a_flood_costs_no_adjacency(mesh):
    """The null device offers RSS, and receives junk as fast as it is polled."""
    flooded = mesh.add("0:0:0", network=PATIENT, dataplane={"lcores": THREE})
    other = mesh.add("2:0:0", network=PATIENT)
    mesh.join(flooded, other)
    flooded.links.append("net_null0,size=128")
    mesh.start()
    assert [link["queues"] for link in flooded.status()["links"]] == [1, 3]
    wait_for(lambda: flooded.status()["drops"]["foreign"] > 100_000, "the flood")
    assert other.redis().pipeline(("SET", i, i) for i in range(100)) == ["OK"] * 100
    assert "is down" not in other.process.output()
