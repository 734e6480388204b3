"""af_packet and af_xdp, on veth pairs between network namespaces of our own."""

import signal
import subprocess
import sys
from pathlib import Path

import pytest
from bench.harness.namespaces import add_wire, inside, ip
from bench.harness.nodes import node_sections, write_config
from bench.harness.processes import program, wait_for

KERNEL_DRIVERS = pytest.mark.parametrize("driver", ["af_packet", "af_xdp"])


def start_pair(mesh, namespaces, driver, options="", size=None, **changes):
    for name, address in zip(namespaces, ["0:0:0", "2:0:0"]):
        mesh.add_inside(name, address, **changes).links = [f"net_{driver}0,iface=wire{options}"]
    mesh.start(size)
    return mesh.nodes


@KERNEL_DRIVERS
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


@KERNEL_DRIVERS
def test_an_interface_may_be_missing_at_the_start_and_be_made_anew(namespaces, mesh, driver):
    ip("-n", namespaces[0], "link", "delete", "wire")
    near, _ = start_pair(mesh, namespaces, driver, size=1)
    assert 'There is no interface "wire"' in near.process.output()
    for _ in range(4):
        add_wire(*namespaces[:2], mtu=9000 if driver == "af_packet" else 1500)
        mesh.wait_ready(2)
        near.wait_to_be_woken()
        ip("-n", namespaces[0], "link", "delete", "wire")
        mesh.wait_ready(1)
    near.wait_for_all_buffers()


@KERNEL_DRIVERS
def test_a_link_without_carrier_is_down_long_before_the_hold_ends(namespaces, mesh, driver):
    near, _ = start_pair(mesh, namespaces, driver, network={"hold": "5m"})
    ip("-n", namespaces[1], "link", "set", "wire", "down")
    wait_for(lambda: near.status()["neighbours"] == 0, "the neighbour to be dropped")
    assert not near.status()["links"][0]["up"]


@KERNEL_DRIVERS
def test_frames_that_the_kernel_drops_are_counted(namespaces, mesh, driver):
    near, far = start_pair(mesh, namespaces, driver, network={"hold": "1m"})
    sent = 20_000
    near.stall()
    subprocess.run([*far.prefix, sys.executable, "-c", f"""import socket
wire = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
wire.bind(("wire", 0))
for _ in range({sent}):
    try:
        wire.send(bytes(6 * [255] + 60 * [7]))
    except OSError:
        print("refused")"""], check=True)
    near.process.child.send_signal(signal.SIGCONT)

    def accounted_for():
        drops = near.status()["drops"]
        return drops["foreign"] + drops["device_missed"]

    wait_for(lambda: accounted_for() >= sent, "every frame to be counted")
    assert accounted_for() < 1.1 * sent and near.status()["drops"]["device_missed"] > sent / 2


def test_af_xdp_refuses_an_interface_with_queues_that_it_would_not_read(namespaces, mesh, folder):
    add_wire(*namespaces[:2], "wide", queues=4)
    links = ["net_af_xdp0,iface=wide"]
    config = write_config(folder / "node.toml", node_sections("0:0:0:1"), links)
    mend = "ethtool -L wide rx 1 tx 1"
    for options in (["--check"], []):
        done = subprocess.run([*inside(namespaces[0]), program("peerplaned"), "--config", config,
                               *options], capture_output=True, text=True, timeout=30)
        assert done.returncode == 1 and f"`{mend}`" in done.stdout + done.stderr
    for name, address in zip(namespaces, ["0:0:0", "2:0:0"]):
        subprocess.run([*inside(name), *mend.split()], check=True)
        mesh.add_inside(name, address).links = links
    mesh.start()


@KERNEL_DRIVERS
def test_an_operators_promiscuous_mode_stays(namespaces, mesh, driver):
    def is_promiscuous(name):
        return b"PROMISC" in subprocess.check_output(["ip", "-n", name, "link", "show", "wire"])

    ip("-n", namespaces[0], "link", "set", "wire", "promisc", "on")
    for node in start_pair(mesh, namespaces, driver):
        assert node.process.stop() == 0
    assert [is_promiscuous(name) for name in namespaces[:2]] == [True, False]


def test_hellos_pass_the_multicast_filter_of_an_interface_without_ipv6(namespaces, mesh):
    for name, address in zip(namespaces, ["0:0:0", "2:0:0"]):
        # Unlike a veth, a macvlan has such a filter. IPv6 leaves an interface with this MTU alone.
        ip("-n", name, "link", "add", "filter", "link", "wire", "up", "mtu", "1279",
           "type", "macvlan")
        mesh.add_inside(name, address).links = ["net_af_packet0,iface=filter"]
    mesh.start()


@pytest.mark.release_only
def test_values_of_every_size_cross_links_of_two_kinds_and_mtus_under_loss(namespaces, mesh, rng):
    left, middle, right = namespaces
    for name in (left, middle):
        ip("-n", name, "link", "set", "wire", "mtu", "9000")
    add_wire(middle, right, "routed", 1280)
    nodes = [mesh.add_inside(name, address, store={"copies": 1, "participate": address == "2:0:0"},
                             network={"hold": "1s"})
             for name, address in zip(namespaces, ("0:0:0", "1:0:0", "2:0:0"))]
    for number, name in enumerate(namespaces):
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
