"""`peerplane-lab up`."""

import json
import os
import signal
from pathlib import Path

import pytest
from bench.harness.processes import Process, program, wait_for
from support import Redis, run

pytestmark = pytest.mark.release_only


def is_running(pid):
    try:
        return ") Z " not in Path(f"/proc/{pid}/stat").read_text()
    except (FileNotFoundError, ProcessLookupError):
        return False


@pytest.fixture
def up(folder):
    started = []

    def start(*arguments):
        lab = Process([program("peerplane-lab"), "up", *arguments, "--dir", folder / "lab"],
                      folder / "lab.log")
        started.append(lab)
        index = folder / "lab" / "lab.json"
        wait_for(lambda: index.exists() or not lab.running(), "lab.json", 60)
        assert lab.running(), lab.output()
        return lab, json.loads(index.read_text())["nodes"]

    yield start
    for lab in started:
        lab.stop()


def redis(node):
    return Redis(int(node["resp"].split(":")[1]))


def test_a_grid_serves_keys_and_leaves_nothing_behind(up, folder):
    lab, nodes = up("grid:4x4", "--set", "store.default_ttl=90s")
    assert [node["name"] for node in nodes] == [str(i) for i in range(16)]
    assert redis(nodes[0]).pipeline(("SET", i, i) for i in range(200)) == ["OK"] * 200
    assert redis(nodes[15]).pipeline(("GET", i) for i in range(200)) == [
        b"%d" % i for i in range(200)]
    assert 0 < redis(nodes[7])("TTL", 0) <= 90
    second = run("peerplane-lab", "up", "line:2", "--dir", folder / "lab")
    assert second.returncode == 2 and b"another lab is running" in second.stderr

    os.kill(nodes[5]["pid"], signal.SIGKILL)
    wait_for(lambda: 'node "5" was killed by signal 9' in lab.output(), "the report")
    assert lab.stop(signal.SIGINT) == 0
    assert not any(is_running(node["pid"]) for node in nodes)
    assert {path.suffix for path in (folder / "lab").iterdir()} <= {
        ".key", ".toml", ".log", ".state"}


@pytest.mark.parametrize("link", ["memif", "udp"])
def test_a_dead_daemon_comes_back_from_its_configuration(up, folder, link):
    lab, nodes = up("line:3", "--link", link)
    os.kill(nodes[1]["pid"], signal.SIGKILL)
    wait_for(lambda: 'node "1" was killed' in lab.output(), "it to die")
    again = Process([program("peerplaned"), "--config", nodes[1]["config"]], folder / "again.log")

    def sees_all():
        done = run("peerplane", "--socket", nodes[1]["admin_socket"], "--json", "status")
        return done.returncode == 0 and json.loads(done.stdout)["nodes"] == 3

    wait_for(sees_all, "it to rejoin")
    assert again.stop() == 0


def test_daemons_do_not_outlive_a_killed_lab(up):
    lab, nodes = up("line:2")
    lab.stop(signal.SIGKILL)
    wait_for(lambda: not any(is_running(node["pid"]) for node in nodes), "the daemons to stop")


@pytest.mark.parametrize("setting, status, cause", [
    ("store.memroy=1GiB", 2, "did you mean memory?"),
    ("memory", 2, "write it as in"),
    ("dataplane.lcores=[1023]", 1, "names CPU 1023"),
])
def test_a_lab_that_cannot_start_says_why(folder, setting, status, cause):
    done = run("peerplane-lab", "up", "line:2", "--dir", folder, "--set", setting, text=True)
    assert done.returncode == status and cause in done.stderr
    assert not (folder / "lab.json").exists()
