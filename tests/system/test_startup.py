"""What a daemon says when it cannot start, or cannot peer."""

import os
import resource
import socket

import pytest
from bench.harness.nodes import memif_pair, node_sections, write_config
from bench.harness.processes import wait_for
from support import run


def start(folder, links=(), **changes):
    config = write_config(folder / "node.toml", node_sections("0:0:0:1", **changes), links)
    done = run("peerplaned", "--config", config, text=True)
    return done.returncode, done.stderr


@pytest.mark.parametrize("name", ["peerplaned", "peerplane", "peerplane-bench", "peerplane-lab"])
def test_every_program_has_help_with_examples_and_a_version(name):
    assert b"Examples:" in run(name, "--help").stdout
    assert run(name, "--version").stdout.startswith(name.encode() + b" 0.")
    assert run(name, "--no-such-flag").returncode == 2


def test_a_wrong_key_is_named_with_its_line_and_near_miss(folder):
    status, error = start(folder, store={"memroy": "1GiB"})
    assert status == 2 and "node.toml:6: store.memroy: unknown key; did you mean memory?" in error


def test_check_starts_nothing(folder):
    config = write_config(folder / "node.toml", node_sections("0:0:0:1"), ["net_memif0"])
    assert run("peerplaned", "--config", config, "--check").returncode == 0
    assert list(folder.iterdir()) == [config]


@pytest.mark.parametrize("device, advice", [
    ("net_af_packet0", "Name a network interface"),
    ("net_nonsense0", "Check the driver's name"),
    ("net_memif0,role=sideways", "role=server"),
])
def test_a_port_that_will_not_start_says_why_and_what_to_try(folder, device, advice):
    status, error = start(folder, [device])
    assert status == 1 and "node.toml:6: link.dpdk: cannot open" in error and advice in error
    assert not (folder / "admin.sock").exists()


def test_check_says_how_to_mend_the_host(folder):
    config = write_config(folder / "node.toml", node_sections("0:0:0:1"), ["fffe:ff:1f.7"])
    done = run("peerplaned", "--config", config, "--check", text=True)
    assert done.returncode == 1 and "there is no PCI device fffe:ff:1f.7; see" in done.stdout


@pytest.mark.parametrize("min_nodes, message", [
    (1, b"READY=1"), (2, b"EXTEND_TIMEOUT_USEC=600000000")])
def test_the_service_manager_is_told_when_the_node_is_ready(mesh, folder, min_nodes, message):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(str(folder / "notify"))
        manager.settimeout(30)
        node = mesh.add("0:0:0", store={"min_nodes": min_nodes})
        node.prefix, node.links = ["env", f"NOTIFY_SOCKET={folder}/notify"], [memif_pair(0)[0]]
        node.start()
        assert manager.recv(100) == message and node.status()["ready"] == (min_nodes == 1)


def test_a_cpu_that_is_not_there_is_named(folder):
    status, error = start(folder, dataplane={"lcores": [1023]})
    assert status == 2 and "dataplane.lcores names CPU 1023" in error


@pytest.mark.release_only
def test_a_store_that_is_larger_than_the_limit_on_address_space_is_named(folder):
    config = write_config(folder / "node.toml", node_sections("0:0:0:1"), [])
    for options in (["--check"], []):
        done = run("peerplaned", "--config", config, *options, text=True,
                   preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30)))
        said = done.stdout + done.stderr
        assert done.returncode == 1 and "store.memory is 1GiB" in said and "`ulimit -v`" in said


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="it needs two CPUs")
def test_a_worker_outside_the_cpu_mask_is_named(mesh):
    inside, outside = sorted(os.sched_getaffinity(0))[:2]
    node = mesh.add("0:0:0", dataplane={"lcores": [outside]})
    node.prefix = ["taskset", "-c", str(inside)]
    mesh.start()
    assert f"CPU {outside}, which is outside this process's CPU mask" in node.process.output()


def test_a_redis_port_in_use_is_named(folder):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        status, error = start(folder, store={"resp": f"127.0.0.1:{taken.getsockname()[1]}"})
    assert status == 1 and "store.resp: cannot listen" in error


def test_a_file_in_the_admin_sockets_place_is_kept(folder):
    (folder / "admin.sock").write_text("precious")
    status, error = start(folder)
    assert status == 1 and "is not a socket" in error
    assert (folder / "admin.sock").read_text() == "precious"


def test_a_second_daemon_on_one_configuration_leaves_the_first_alone(mesh):
    node = mesh.add("0:0:0")
    mesh.start()
    second = run("peerplaned", "--config", node.config)
    assert second.returncode == 1 and b"a running process listens" in second.stderr
    assert node.status()["ready"] and node.socket.stat().st_mode & 0o777 == 0o600


def test_an_admin_socket_works_in_a_deep_folder(mesh, folder):
    node = mesh.add("0:0:0")
    node.socket = folder / ("deep" * 40) / "admin.sock"
    node.sections["node"]["admin_socket"] = str(node.socket)
    node.start()
    wait_for(lambda: node.cli("status").returncode == 0, "the daemon")
    assert node.json("status")["address"] == "0:0:0"


def test_no_daemon_is_a_clear_failure(folder):
    done = run("peerplane", "--socket", folder / "none.sock", "status")
    assert done.returncode == 1 and b"Is peerplaned running?" in done.stderr


@pytest.mark.parametrize("address, gsizes, reason", [
    ("0:0:1", [4, 4, 5], "its gsizes are [4, 4, 5] and ours are [4, 4, 4]"),
    ("0:0:0", [4, 4, 4], "it has our own address, 0:0:0"),
])
def test_an_unfit_neighbour_is_refused_in_one_line(mesh, address, gsizes, reason):
    node = mesh.add("0:0:0")
    mesh.join(node, mesh.add(address, network={"gsizes": gsizes}))
    for each in mesh.nodes:
        each.start()
    wait_for(lambda: "refusing" in node.process.output(), "a refusal")
    wait_for(lambda: node.status()["drops"]["refused_neighbour"] >= 5, "several hellos")
    if address != node.address:
        mesh.wait_ready(1)
    refusals = [line for line in node.process.output().splitlines() if "refusing" in line]
    assert len(refusals) == 1 and reason in refusals[0]
    assert node.status()["neighbours"] == 0 and reason in node.status()["links"][0]["diagnosis"]


def test_a_link_that_never_comes_up_is_reported(mesh):
    node = mesh.add("0:0:0")
    node.links = [memif_pair(0)[1]]
    mesh.start()
    wait_for(lambda: "link net_memif0 is still down" in node.process.output(), "the warning")
    assert "role=server" in node.process.output()
