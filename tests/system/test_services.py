"""The example service, as its author would build and run it."""

import os
import shutil
import socket
import subprocess
from pathlib import Path

import pytest
from bench.harness.processes import program, wait_for

pytestmark = pytest.mark.release_only
EXAMPLE = Path(__file__).parents[2] / "docs" / "example"


def test_the_example_builds_against_an_installed_copy_and_runs_in_the_simulator(folder):
    def shell(command, **variables):
        return subprocess.run(command, shell=True, check=True, capture_output=True, text=True,
                              cwd=folder, env=os.environ | variables, timeout=120).stdout

    shell('meson install --no-rebuild -C "$BUILD" --destdir "$PWD/root"',
          BUILD=str(Path(program("peerplaned")).parent))
    shutil.copytree(EXAMPLE, folder / "example")
    pkgconfig = next(folder.glob("root/**/peerplane.pc")).parent
    output = shell("meson setup out example >&2 && ninja -C out >&2 && out/registry-simulation",
                   PKG_CONFIG_PATH=str(pkgconfig), PKG_CONFIG_SYSROOT_DIR=str(folder / "root"),
                   LD_LIBRARY_PATH=str(pkgconfig.parent))
    assert [line.split(" answers: ")[1] for line in output.splitlines()] == [
        "floor-1", "the name belongs to floor-1", "floor-1"]


def test_the_example_runs_in_daemons_with_a_plain_one_between_them(mesh, monkeypatch):
    first, plain, last = mesh.line(["0:0:0", "0:2:0", "2:0:0"])
    first.program = last.program = "tests/registry-daemon"
    monkeypatch.setenv("REGISTRY_NAME", "gateway")
    mesh.start()
    wait_for(lambda: "claimed for" in first.process.output(), "its own client's result")
    assert last.cli("call", "registry", "gateway").stdout.decode() == socket.gethostname()

    assert first.cli("call", "registry", "printer", "floor-1").stdout == b"floor-1"
    taken = last.cli("call", "registry", "printer", "floor-2")
    assert taken.returncode == 1 and b"belongs to floor-1" in taken.stderr
    assert plain.cli("call", "registry", "printer").returncode == 2
    assert "1" in [row["service"] for row in plain.json("participants")["participants"]]

    assert first.cli("leave-service", "registry").returncode == 0
    assert first.json("call", "registry", "printer") == {
        "respondent": last.address, "value": "floor-1"}


def test_the_examples_records_outlast_a_restart_of_its_only_node(mesh):
    node = mesh.add("0:0:0")
    node.program = "tests/registry-daemon"
    mesh.start()
    assert node.cli("call", "registry", "printer", "floor-1").stdout == b"floor-1"
    node.process.stop()
    mesh.start()
    assert node.cli("call", "registry", "printer").stdout == b"floor-1"
