"""The example services, as their author would build and run them."""

import shutil
import socket
import subprocess
from pathlib import Path

import pytest
from bench.harness.processes import program, wait_for
from test_workers import PATIENT, THREE

ROOT = Path(__file__).parents[2]
RELEASE = "9758664"
CLAIMS = ["floor-1", "the name belongs to floor-1", "floor-1"]


@pytest.fixture
def shell(folder, monkeypatch):
    """Runs a command where Peerplane has been installed."""
    def run(command):
        return subprocess.run(command, shell=True, check=True, stdout=subprocess.PIPE, text=True,
                              cwd=folder, timeout=300).stdout

    monkeypatch.setenv("BUILD", str(program("peerplaned").parent))
    run('meson install --no-rebuild -C "$BUILD" --destdir "$PWD/root"')
    pkgconfig = next(folder.glob("root/**/peerplane.pc")).parent
    monkeypatch.setenv("PKG_CONFIG_PATH", str(pkgconfig))
    monkeypatch.setenv("PKG_CONFIG_SYSROOT_DIR", str(folder / "root"))
    monkeypatch.setenv("LD_LIBRARY_PATH", str(pkgconfig.parent))
    return run


def answers_in(output):
    return [line.split(" answers: ")[1] for line in output.splitlines() if " answers: " in line]


def check_registry(mesh, daemon, monkeypatch):
    """Two daemons with the registry, and a plain one between them."""
    first, plain, last = mesh.line(["0:0:0", "0:2:0", "2:0:0"])
    first.program = last.program = daemon
    monkeypatch.setenv("REGISTRY_NAME", "gateway")
    mesh.start()
    wait_for(lambda: "claimed for" in first.process.output(), "its own client's result")
    assert last.cli("call", "registry", "gateway").stdout.decode() == socket.gethostname()

    assert first.cli("call", "registry", "printer", "floor-1").stdout == b"floor-1"
    taken = last.cli("call", "registry", "printer", "floor-2")
    assert taken.returncode == 1 and b"belongs to floor-1" in taken.stderr
    assert plain.cli("call", "registry", "printer").returncode == 2
    assert "1" in [row["service"] for row in plain.json("participants")["participants"]]
    watched = first.cli("watch", "printer", "--service", "registry", "--duration", "1s")
    assert watched.stdout == b"current floor-1\n"

    assert first.cli("leave-service", "registry").returncode == 0
    assert first.json("call", "registry", "printer") == {
        "respondent": last.address, "value": "floor-1"}


def check_scores(mesh, daemon, addresses):
    nodes = mesh.ring(addresses)
    for node in nodes:
        node.program = daemon
    mesh.start()
    home = nodes[0].json("call", "scores", "ann", "70")["respondent"]
    victim = next(node for node in nodes if node.address == home)
    other = next(node for node in nodes if node is not victim)
    victim.kill()
    victim.start()
    mesh.wait_ready()
    from_replica = other.json("call", "scores", "ann")
    assert from_replica["value"] == "70" and from_replica["respondent"] != home
    assert other.json("call", "scores", "ann", "50") == {"respondent": home, "value": "70"}
    assert b"no score is known" in other.cli("call", "scores", "bob").stderr


@pytest.mark.release_only
def test_both_examples_build_and_run_from_an_installed_copy(folder, shell, mesh, monkeypatch):
    shutil.copytree(next(folder.glob("root/**/doc/peerplane/example")), folder / "example")
    output = shell("meson setup --buildtype plain out example >&2 && ninja -C out >&2 && "
                   "out/registry-simulation")
    assert answers_in(output) == CLAIMS
    assert output.splitlines()[3:] == ["the owner is now floor-1", "the owner is now nobody"]

    check_registry(mesh, folder / "out/registry-daemon", monkeypatch)
    assert f"the owner is now {socket.gethostname()}" in mesh.nodes[2].process.output()
    mesh.close()
    mesh.folder, mesh.nodes = folder / "scores", []
    mesh.folder.mkdir()
    check_scores(mesh, folder / "out/scores-daemon", ["0:0:0", "1:2:0", "2:0:2", "3:0:1"])


@pytest.mark.release_only
def test_the_released_example_runs_whether_it_is_rebuilt_or_not(folder, shell, mesh, monkeypatch):
    archive = subprocess.run(["git", "archive", RELEASE, "docs/example", "control/api/peerplane"],
                             cwd=ROOT, capture_output=True)
    if archive.returncode != 0:
        pytest.skip("the release is not in this copy's history")
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)
    # With the release's own headers, it is the program that a user already has.
    builds = {"rebuilt": "$(pkg-config --cflags peerplane)", "old": "-Icontrol/api"}
    for name, headers in builds.items():
        for kind in ("simulation", "daemon"):
            shell(f"g++ -std=c++20 -Wall -Wextra -Wno-missing-field-initializers -Werror {headers} "
                  f"docs/example/registry_{kind}.cpp -o {name}-{kind} "
                  "$(pkg-config --libs peerplane)")
        assert answers_in(shell(f"./{name}-simulation")) == CLAIMS
        mesh.close()
        mesh.folder, mesh.nodes = folder / name, []
        mesh.folder.mkdir()
        check_registry(mesh, folder / f"{name}-daemon", monkeypatch)


@pytest.mark.threads
def test_a_programs_threads_call_watch_join_and_leave_while_handlers_answer_later(mesh):
    nodes = mesh.line(["0:0:0", "2:0:0"], network=PATIENT, dataplane={"lcores": THREE[1:]})
    for node in nodes:
        node.program = "tests/threaded-service"
    mesh.start()
    assert nodes[0].cli("call", "counter", "begin").returncode == 0
    wait_for(lambda: any("finished" in node.process.output() for node in nodes), "its run", 120)
    assert "finished: 400 calls, 400 counted, 400 watched" in "".join(
        node.process.output() for node in nodes)


@pytest.mark.release_only
def test_the_examples_records_outlast_a_restart_of_its_only_node(mesh):
    node = mesh.add("0:0:0")
    node.program = "tests/registry-daemon"
    mesh.start()
    assert node.cli("call", "registry", "printer", "floor-1").stdout == b"floor-1"
    node.process.stop()
    mesh.start()
    assert node.cli("call", "registry", "printer").stdout == b"floor-1"
