"""af_packet and af_xdp, on a veth pair between two network namespaces of our own."""

import os
import secrets
import subprocess
import sys
from pathlib import Path

import pytest
from bench.harness.processes import wait_for

pytestmark = pytest.mark.skipif(os.geteuid() != 0, reason="network namespaces need root")


def ip(*arguments):
    subprocess.run(["ip", *arguments], check=True)


@pytest.fixture
def namespaces():
    names = [f"peerplane-{secrets.token_hex(4)}" for _ in range(2)]
    try:
        for name in names:
            ip("netns", "add", name)
        ip("-n", names[0], "link", "add", "wire", "type", "veth",
           "peer", "name", "wire", "netns", names[1])
        for name in names:
            ip("-n", name, "link", "set", "wire", "up")
        yield names
    finally:
        for name in names:
            subprocess.run(["ip", "netns", "delete", name])


def start_pair(mesh, namespaces, driver, options=""):
    for name, address in zip(namespaces, ["0:0:0", "2:0:0"]):
        node = mesh.add(address)
        del node.sections["store"]["resp"]
        node.prefix = ["ip", "netns", "exec", name]
        node.links = [f"net_{driver}0,iface=wire{options}"]
    mesh.start()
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


def test_damaged_frames_are_dropped_and_counted(namespaces, mesh):
    near, far = start_pair(mesh, namespaces, "af_packet", ",qdisc_bypass=0")  # To be seen.
    # Twice as many as there are buffers, so that a leak could not hide.
    rounds = near.status()["buffers"]["total"] // 3
    subprocess.run([*far.prefix, sys.executable, Path(__file__).with_name("send_bad_frames.py"),
                    "wire", str(rounds)], check=True, timeout=60)
    for cause in ("foreign", "truncated", "bad_version", "malformed", "unknown_neighbour",
                  "no_route"):
        wait_for(lambda: near.status()["drops"][cause] > rounds / 2, cause)
    near.wait_for_all_buffers()
    assert near.cli("put", "k", "v").returncode == 0 and far.cli("get", "k").stdout == b"v"
    assert "is down" not in near.process.output()
