"""Metrics, health, telemetry, status --watch and capture."""

import json
import os
import signal
import socket
import subprocess
import urllib.request

import pytest
from bench.harness.processes import ROOT, free_port, program, wait_for


def fetch(port, path):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        return 200, opener.open(f"http://127.0.0.1:{port}{path}", timeout=30).read()
    except urllib.error.HTTPError as error:
        return error.code, b""
    except urllib.error.URLError:
        return None, b""


def test_metrics_pass_promtool_and_telemetry_has_the_same_counters(mesh, folder):
    port = free_port()
    near = mesh.add("0:0:0", node={"metrics": f"127.0.0.1:{port}"}, network={"hold": "2s"})
    far = mesh.add("2:0:0", network={"hold": "2s"})
    mesh.join(near, far)
    near.links.append('net_memif"\\odd,role=client,socket=nobody')
    near.prefix = ["env", f"RUNTIME_DIRECTORY={folder}"]
    near.start()
    assert wait_for(lambda: fetch(port, "/ready")[0], "the endpoint") == 503
    far.start()
    mesh.wait_ready()
    near.redis().pipeline(("SET", i, i) for i in range(50))
    with socket.create_connection(("127.0.0.1", port)) as rude:
        rude.sendall(b"\0nonsense\r\n\r\n")
        assert rude.recv(100).startswith(b"HTTP/1.1 400")
    assert [fetch(port, path)[0] for path in ("/health", "/other")] == [200, 404]

    text = fetch(port, "/metrics")[1]
    subprocess.run([ROOT / "build/tools/usr/bin/promtool", "check", "metrics"], input=text,
                   check=True)
    for line in (b"peerplane_store_records 50", b'peerplane_drops_total{cause="replayed"} 0',
                 b"peerplane_call_duration_seconds_count 50", b'{device="net_memif\\"\\\\odd"} 0'):
        assert line + b"\n" in text
    replies = subprocess.run(
        ["/usr/bin/python3", "/usr/bin/dpdk-telemetry.py"], capture_output=True, timeout=30,
        input=b"/peerplane/status\n/peerplane/calls\n",
        env={**os.environ, "RUNTIME_DIRECTORY": str(folder)}).stdout
    assert b'"records": 50' in replies and b'"timeouts": 0' in replies


def test_status_can_be_watched(mesh):
    node, _ = mesh.line(["0:0:0", "2:0:0"], network={"hold": "2s"})
    mesh.start()
    watch = ("--json", "status", "--watch")
    assert json.loads(node.cli(*watch, "--duration", "1ms").stdout)["address"] == "0:0:0"
    with subprocess.Popen([program("peerplane"), "--socket", node.socket, *watch],
                          stdout=subprocess.PIPE) as watcher:
        lines = [watcher.stdout.readline() for _ in range(2)]
        watcher.send_signal(signal.SIGINT)
    assert json.loads(lines[1])["per_second"]["received"] > 0
    assert "warn" not in node.process.output() and node.process.output().count("\n") == 2


@pytest.mark.threads
def test_a_capture_of_a_sealed_link_is_dissected(mesh, folder):
    near, far = mesh.line(["0:0:0", "2:0:0"], store={"copies": 1}, network={"hold": "2s"})
    mesh.start()
    key = near.key_where(lambda trace: trace["holders"] == [far.address])
    file = folder / "frames.pcapng"
    with subprocess.Popen([program("peerplane"), "--socket", near.socket, "capture", file]) as tap:
        wait_for(lambda: file.exists() and file.stat().st_size > 1000, "some hellos")
        assert near.cli("capture", folder / "second").returncode == 1
        assert near.redis()("SET", key, "v") == "OK"
        tap.send_signal(signal.SIGINT)
    assert tap.returncode == 0 and file.stat().st_mode & 0o777 == 0o600
    fields = ["_ws.col.Info", "frame.packet_flags_direction", "peerplane.key", "_ws.lua.error"]
    rows = subprocess.check_output(
        ["tshark", "-r", file, "-X", f"lua_script:{ROOT}/scripts/packaging/peerplane.lua",
         "-T", "fields", *(f"-e{field}" for field in fields)], text=True).splitlines()
    assert {"hello\t0x00000001\t\t", "hello\t0x00000002\t\t", f"request\t0x00000002\t{key}\t",
            "answer\t0x00000001\t\t"} <= set(rows)
