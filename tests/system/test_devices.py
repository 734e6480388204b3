"""af_packet, af_xdp and udp, on veth pairs between network namespaces of our own."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from bench.harness import namespaces as netns
from bench.harness.namespaces import add_wire, inside, ip
from bench.harness.processes import wait_for

pytestmark = pytest.mark.skipif(os.geteuid() != 0, reason="network namespaces need root")


@pytest.fixture
def namespaces():
    with netns.namespaces(3) as names:
        add_wire(*names[:2])
        yield names


def start_pair(mesh, namespaces, driver, options="", size=None, **changes):
    for name, address in zip(namespaces, ["0:0:0", "2:0:0"]):
        node = mesh.add(address, **changes)
        del node.sections["store"]["resp"]
        node.prefix = inside(name)
        node.links = [f"net_{driver}0,iface=wire{options}"]
    mesh.start(size)
    return mesh.nodes


@pytest.mark.parametrize("driver", ["af_packet", "af_xdp"])
def test_values_cross_the_link_also_after_a_flap_and_a_kill(namespaces, mesh, rng, driver):
    near, far = start_pair(mesh, namespaces, driver)
    key = near.key_where(lambda trace: trace["holders"][0] == far.address)
    value = rng.randbytes(1 << 20)
    assert near.cli("put", key, "-", input=value).returncode == 0

    ip("-n", namespaces[0], "link", "set", "wire", "down")
    mesh.wait_ready(1)
    ip("-n", namespaces[0], "link", "set", "wire", "up")
    mesh.wait_ready(2)
    near.kill()
    near.start()
    mesh.wait_ready(2)
    assert near.cli("get", key).stdout == value
    near.wait_to_be_woken()
    far.wait_to_be_woken()


def test_damaged_frames_are_dropped_and_counted(namespaces, mesh):
    near, far = start_pair(mesh, namespaces, "af_packet", ",qdisc_bypass=0",  # To be seen.
                           network={"insecure": True, "hold": "2s"})
    # Six kinds, so more than there are buffers: a leak could not hide.
    rounds = near.status()["buffers"]["total"] // 3

    def all_have_arrived():
        subprocess.run(
            [*far.prefix, sys.executable, Path(__file__).with_name("send_bad_frames.py"), "wire",
             str(rounds)], check=True, timeout=60)
        drops = near.status()["drops"]
        return all(drops[cause] > rounds / 2 for cause in (
            "foreign", "truncated", "bad_version", "malformed", "unknown_neighbour", "no_route"))

    wait_for(all_have_arrived, "every kind to be counted")
    near.wait_for_all_buffers()
    assert near.cli("put", "k", "v").returncode == 0 and far.cli("get", "k").stdout == b"v"
    assert "is down" not in near.process.output()


def test_an_interface_may_be_missing_at_the_start_and_be_made_anew(namespaces, mesh):
    ip("-n", namespaces[0], "link", "delete", "wire")
    near, _ = start_pair(mesh, namespaces, "af_packet", size=1)
    assert 'There is no interface "wire"' in near.process.output()
    for _ in range(2):
        add_wire(*namespaces[:2], mtu=9000)
        mesh.wait_ready(2)
        near.wait_to_be_woken()
        ip("-n", namespaces[0], "link", "delete", "wire")
        mesh.wait_ready(1)


@pytest.mark.release_only
def test_values_of_every_size_cross_links_of_two_kinds_and_mtus_under_loss(namespaces, mesh, rng):
    left, middle, right = namespaces
    for name in (left, middle):
        ip("-n", name, "link", "set", "wire", "mtu", "9000")
    add_wire(middle, right, "routed", 1280)
    nodes = [mesh.add(address, store={"copies": 1, "participate": address == "2:0:0"},
                      network={"hold": "1s"}) for address in ("0:0:0", "1:0:0", "2:0:0")]
    for number, (name, node) in enumerate(zip(namespaces, nodes)):
        del node.sections["store"]["resp"]
        node.prefix = inside(name)
        if number > 0:
            ip("-n", name, "address", "add", f"fd00::{number}/64", "dev", "routed", "nodad")
        # An af_packet socket sees frames before any ingress rule does.
        rules = "".join(
            f"add chain netdev loss {wire} {{ type filter hook egress device {wire} priority 0; }}"
            f"\nadd rule netdev loss {wire} udp dport 7400 numgen random mod 20 0 counter drop\n"
            for wire in ("wire", "routed")[number // 2:number + 1])
        subprocess.run([*inside(name), "nft", "-f", "-"], text=True, check=True,
                       input="add table netdev loss\n" + rules)
    nodes[0].links = ["net_af_packet0,iface=wire,qdisc_bypass=0"]
    nodes[1].links = [*nodes[0].links, {"udp": "[fd00::1]:7400"}]
    nodes[2].links = [{"udp": "[::]:7400", "peers": ["[fd00::1]:7400"]}]
    mesh.start()
    nodes[2].wait_to_be_woken()

    for size in [*range(1080, 1300), *range(1440, 1520), *range(8940, 9020), 1 << 20]:
        value = rng.randbytes(size).hex()
        assert "error" not in nodes[0].ask("put", key="6b", value=value)
        assert nodes[0].ask("get", key="6b")["value_hex"] == value
    for name in namespaces:
        counters = subprocess.check_output([*inside(name), "nft", "list", "ruleset"], text=True)
        assert "counter packets" in counters and "counter packets 0 " not in counters
