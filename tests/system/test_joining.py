"""Daemons with address = "auto"."""

import pytest
from support import run


def addresses(nodes):
    return [node.status()["address"] for node in nodes]


def test_nodes_that_boot_together_get_distinct_addresses_and_keep_them(mesh):
    line = mesh.line(["auto"] * 5, network={"gsizes": [4, 2]})
    mesh.start()
    before = addresses(line)
    assert len(set(before)) == 5
    assert line[0].cli("put", "key", "value").returncode == 0
    assert line[4].cli("get", "key").stdout == b"value"
    for node in line:
        node.kill()
    mesh.start()
    assert addresses(line) == before


@pytest.mark.parametrize("content, cause", [
    ("", b"damaged"), ('{"format": 1, "gsizes": [4, 4, 4], "address": "9"}', b"damaged"),
    ('{"format": 2}', b"later version"), ('{"format": 1, "gsizes": [2]}', b"other network.gsizes")])
def test_an_address_file_that_cannot_be_used_is_named_and_left_alone(mesh, content, cause):
    node = mesh.add("auto")
    mesh.start()
    node.kill()
    file = node.config.parent / "state" / "address.json"
    file.write_text(content)
    refused = run("peerplaned", "--config", node.config)
    assert refused.returncode == 2 and cause in refused.stderr and bytes(file) in refused.stderr
    assert file.read_text() == content
