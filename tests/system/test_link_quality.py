"""Real daemons on links that are slow, lossy, parallel, narrow or wide."""

import itertools
import subprocess
import urllib.request

import pytest
from bench.harness.namespaces import inside, ip
from bench.harness.processes import free_port, wait_for
from partitions import Cable
from test_devices import start_pair as start_on_device
from test_udp_links import filter_input, give_addresses, start_pair


def route(node, to):
    return next(each for each in node.ask("routes")["routes"] if each["gnode"] == to.address)


def neighbours(node):
    return node.ask("neighbours")["neighbours"]


def lay_cable(mesh, *nodes):
    mesh.cables.append(Cable(*nodes))
    return mesh.cables[-1]


@pytest.mark.parametrize("fault, field, least", [
    ({"delay": 0.04}, "rtt_ms", 80), ({"loss": 0.3}, "loss", 0.03)])
def test_writes_go_around_a_link_that_turns_bad(mesh, fault, field, least):
    port = free_port()
    near = mesh.add("0:0:0", node={"metrics": f"127.0.0.1:{port}"})
    far, third = mesh.add("0:0:1"), mesh.add("0:0:2")
    cable = lay_cable(mesh, near, far)
    mesh.join(near, third)
    mesh.join(third, far)
    mesh.start()
    wait_for(lambda: route(near, far)["hops"] == 1, "the direct link to be used")

    vars(cable).update(fault)
    client, keys = near.redis(), itertools.count()

    def is_avoided():
        assert client("SET", f"k{next(keys)}", "v") == "OK"
        return all(route(*ends)["gateway"] == third.address and route(*ends)["paths"] == 1
                   for ends in ((near, far), (far, near)))

    wait_for(is_avoided, "the way around")
    assert route(near, far)["hops"] == 2
    wait_for(lambda: any(each["address"] == far.address and (each["cost"] or 0) > 2 and
                         each[field] >= least for each in neighbours(near)), "the measurements")
    metrics = urllib.request.urlopen(f"http://127.0.0.1:{port}/metrics").read().decode()
    for name in ("loss_ratio", "rtt_seconds", "cost", "mtu_bytes"):
        assert f'peerplane_neighbour_{name}{{device="net_memif0"' in metrics


def test_parallel_links_share_the_load_unless_one_is_given_a_higher_cost(mesh):
    def frames_by_link():
        before = [sum(link["received"]) for link in far.status()["links"]]
        client = near.redis()
        for number in range(2000):
            client("GET", f"k{number}")
        return [sum(link["received"]) - count
                for link, count in zip(far.status()["links"], before)]

    near, far = mesh.add("0:0:0"), mesh.add("0:0:2")
    for _ in range(2):
        mesh.join(near, far)
    near.links = [{"dpdk": device, "cost": 5} for device in near.links]
    mesh.start()
    wait_for(lambda: route(near, far)["paths"] == 2, "both links")
    assert min(frames_by_link()) > 300

    near.process.stop()
    near.links[0]["cost"] = 6
    near.start()
    mesh.wait_ready()
    wait_for(lambda: sorted(each["cost"] or 0 for each in neighbours(near)) == [5, 6], "both")
    dear, cheap = frames_by_link()
    assert cheap > 800 and dear < cheap / 2


def udp_pair(mesh, namespaces, network="10.0.0.{}/24", peer="10.0.0.2"):
    for number, name in enumerate(namespaces[:2], 1):
        give_addresses(name, network.format(number))
    return start_pair(mesh, namespaces, {"udp": "[::]:7400", "peers": [f"{peer}:7400"]},
                      {"udp": "[::]:7400"})


def set_mtu(namespaces, mtu):
    for name in namespaces[:2]:
        ip("-n", name, "link", "set", "wire", "mtu", str(mtu))


def wait_for_mtu(mesh, mtu):
    wait_for(lambda: all([each["mtu"] for each in neighbours(node)] == [mtu]
                         for node in mesh.nodes), f"an MTU of {mtu}")


def frames_for_a_mebibyte(near, far, rng):
    value = rng.randbytes(1 << 20)
    before = far.status()["frames"]["received"]
    assert near.cli("put", "large", "-", input=value).returncode == 0
    assert far.cli("get", "large").stdout == value
    return far.status()["frames"]["received"] - before


def test_a_path_that_drops_fragments_is_named_as_the_cause(namespaces, mesh, rng):
    set_mtu(namespaces, 1200)
    for name in namespaces[:2]:
        filter_input(name, "ip frag-off & 0x3fff != 0 drop")
    near, far = udp_pair(mesh, namespaces)
    wait_for(lambda: "Raise the path's MTU to 1280" in near.process.output(), "the cause")
    assert b"MTU" in near.cli("status").stdout and neighbours(near)[0]["mtu"] is None

    for name in namespaces[:2]:
        subprocess.run([*inside(name), "nft", "flush", "ruleset"], check=True)
    wait_for_mtu(mesh, 1280)
    assert near.status()["links"][0]["diagnosis"] is None
    assert frames_for_a_mebibyte(near, far, rng) > 900


@pytest.mark.parametrize("network, peer", [
    ("10.0.0.{}/24", "10.0.0.2"), ("fd00::{}/64", "[fd00::2]")])
def test_udp_frames_are_as_large_as_pass_without_fragments(namespaces, mesh, rng, network, peer):
    set_mtu(namespaces, 9000)
    near, far = udp_pair(mesh, namespaces, network, peer)
    wait_for_mtu(mesh, 9000)
    assert frames_for_a_mebibyte(near, far, rng) < 800

    set_mtu(namespaces, 1500)
    assert frames_for_a_mebibyte(near, far, rng) > 0
    wait_for_mtu(mesh, 1500)


def test_af_packet_frames_follow_the_interfaces_mtu(namespaces, mesh, rng):
    set_mtu(namespaces, 9000)
    near, far = start_on_device(mesh, namespaces, "af_packet")
    wait_for_mtu(mesh, 9000)
    assert frames_for_a_mebibyte(near, far, rng) < 800
    near.wait_for_all_buffers()


def test_large_frames_are_taken_apart_for_a_link_that_has_none(mesh, rng):
    near, middle, far = [mesh.add(address, store={"copies": 1})
                         for address in ("0:0:0", "0:0:1", "0:0:2")]
    lay_cable(mesh, near, middle)
    mesh.join(middle, far)
    mesh.start()
    wait_for(lambda: sorted(each["mtu"] for each in neighbours(middle)) == [1500, 9000], "probes")
    key = near.key_where(lambda trace: trace["respondent"] == far.address)
    value = rng.randbytes(1 << 20)
    assert near.cli("put", key, "-", input=value).returncode == 0
    assert near.cli("get", key).stdout == value
    assert all(node.status()["drops"]["oversized"] == 0 for node in mesh.nodes)
