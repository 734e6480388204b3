"""udp links on hosts with awkward addresses and firewalls, in network namespaces of our own."""

import subprocess

import pytest
from bench.harness.namespaces import inside, ip
from bench.harness.processes import wait_for


def give_addresses(namespace, *addresses):
    for address in addresses:
        ip("-n", namespace, "address", "add", address, "dev", "wire",
           *(["nodad"] if ":" in address else []))


def filter_input(namespace, rule):
    subprocess.run([*inside(namespace), "nft", "-f", "-"], text=True, check=True, input=(
        "add table inet wall\n"
        "add chain inet wall in { type filter hook prerouting priority -450; }\n"
        f"add rule inet wall in {rule}\n"))


def start_pair(mesh, namespaces, caller, called, size=None):
    for name, address, link in zip(namespaces, ["0:0:0", "2:0:0"], [caller, called]):
        mesh.add_inside(name, address).links = [link]
    mesh.start(size)
    return mesh.nodes


@pytest.mark.parametrize("listen", ["[::]:7400", "[fe80::2%wire]:7400"])
def test_a_link_local_peer_is_reached_on_the_interface_that_is_named(namespaces, mesh, listen):
    for number, name in enumerate(namespaces[:2], 1):
        give_addresses(name, f"fe80::{number}/64")
        # Without a zone, the kernel would choose this.
        ip("-n", name, "link", "add", "decoy", "up", "type", "veth")
        ip("-n", name, "link", "set", "veth0", "up")
        ip("-n", name, "route", "add", "fe80::/64", "dev", "decoy", "metric", "1")
    near, _ = start_pair(mesh, namespaces, {"udp": "[::]:7400", "peers": ["[fe80::2%wire]:7400"]},
                         {"udp": listen})
    assert near.ask("neighbours")["neighbours"][0]["station"] == "[fe80::2%wire]:7400"


@pytest.mark.parametrize("listen, network, host", [
    ("0.0.0.0", "10.0.0.{}/24", "10.0.0.{}"), ("[::]", "10.0.0.{}/24", "10.0.0.{}"),
    ("[::]", "fd00::{}/64", "[fd00::{}]")])
@pytest.mark.parametrize("asked", [2, 3])
def test_answers_leave_from_the_address_that_was_asked(
        namespaces, mesh, listen, network, host, asked):
    give_addresses(namespaces[0], network.format(1))
    give_addresses(namespaces[1], network.format(2), network.format(3))
    peer = host.format(asked)
    # What a stateful firewall lets through.
    family = "ip6" if ":" in peer else "ip"
    filter_input(namespaces[0], f"udp dport 7400 {family} saddr != {peer.strip('[]')} drop")
    start_pair(mesh, namespaces, {"udp": f"{listen}:7400", "peers": [f"{peer}:7400"]},
               {"udp": f"{listen}:7400"})


@pytest.mark.parametrize("deaf, diagnosis", [
    (1, "nothing has come; check link.peers"), (0, "Does the other end hear us?")])
def test_status_says_what_a_link_without_a_neighbour_has_seen(namespaces, mesh, deaf, diagnosis):
    for number, name in enumerate(namespaces[:2]):
        give_addresses(name, f"10.0.0.{number + 1}/24")
    filter_input(namespaces[deaf], "udp dport 7400 drop")
    _, called = start_pair(mesh, namespaces, {"udp": "0.0.0.0:7400", "peers": ["10.0.0.2:7400"]},
                           {"udp": "0.0.0.0:7400"}, size=1)
    wait_for(lambda: "has no neighbour" in called.process.output(), "the warning")
    link = called.status()["links"][0]
    assert link["without_neighbour_s"] >= 3 and diagnosis in link["diagnosis"]
    assert b"no neighbour for" in called.cli("status").stdout

    subprocess.run([*inside(namespaces[deaf]), "nft", "flush", "ruleset"], check=True)
    mesh.wait_ready(2)
    link = called.status()["links"][0]
    assert (link["neighbours"], link["without_neighbour_s"], link["diagnosis"]) == (1, 0, None)
