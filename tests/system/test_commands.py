"""`peerplane` against a line of six daemons."""

import subprocess

import pytest
from bench.harness.processes import wait_for
from support import SIX, Mesh


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    mesh = Mesh(tmp_path_factory.mktemp("line"))
    mesh.line(SIX)
    mesh.start()
    yield mesh.nodes
    mesh.close()


def test_a_key_written_at_one_end_is_read_and_deleted_at_the_other(line):
    assert line[0].cli("put", "status", "héllo", "--ttl", "1m").stdout == b"OK\n"
    assert line[5].cli("get", "status").stdout == "héllo".encode()
    found = line[5].json("get", "status")
    assert found["value"] == "héllo" and 0 < found["ttl_ms"] <= 60_000
    assert line[5].cli("del", "status").returncode == 0
    for command in ("get", "del"):
        missing = line[0].cli(command, "status")
        assert (missing.returncode, missing.stdout) == (1, b"") and b"not found" in missing.stderr


@pytest.mark.parametrize("text", ["", "[a,b]", "-5", '"quoted"', "a=b c", "++"])
def test_arguments_are_stored_as_they_are_typed(line, text):
    assert line[0].cli("put", "--", text, text).returncode == 0
    assert line[3].redis()("GET", text) == text.encode()


def test_values_are_binary_safe(line, rng):
    value = b"\xff\0\n" + rng.randbytes(5000)
    assert line[0].cli("put", "blob", "-", input=value).returncode == 0
    assert line[4].cli("get", "blob").stdout == value
    assert line[4].json("get", "blob")["value_hex"] == value.hex()


def test_redis_cli_carries_a_mebibyte_from_end_to_end(line, rng):
    key = line[0].key_where(lambda trace: trace["holders"][0] == SIX[3])
    value = rng.randbytes(1 << 20)

    def redis_cli(node, *arguments, **options):
        return subprocess.run(["redis-cli", "-p", str(node.port), *arguments], check=True,
                              capture_output=True, timeout=60, **options).stdout

    assert redis_cli(line[0], "-x", "SET", key, input=value) == b"OK\n"
    assert redis_cli(line[5], "--raw", "GET", key) == value + b"\n"


def test_a_record_expires_and_is_reclaimed(line):
    def expired():
        return sum(node.status()["store"]["expired"] for node in line)

    before = expired()
    assert line[0].cli("put", "brief", "x", "--ttl", "2s").returncode == 0
    wait_for(lambda: expired() == before + 3, "all copies to be reclaimed")
    assert line[2].cli("get", "brief").returncode == 1


def test_a_trace_shows_each_hop_and_retargeting(line):
    key = line[0].key_where(lambda trace: trace["holders"][0] == SIX[5])
    trace = line[0].json("trace", key)
    assert trace["path"] == SIX
    assert [hop.get("aim") for hop in trace["hops"]] == ["2:*:*"] * 3 + ["2:2:*"] * 2 + [None]
    assert b"2:0:0  retargets to 2:2:*" in line[0].cli("trace", key).stdout


def test_status_neighbours_and_routes_describe_the_node(line):
    assert sum(node.json("status")["key_share"] for node in line) == pytest.approx(1)
    assert {row["address"] for row in line[1].json("neighbours")["neighbours"]} == {SIX[0], SIX[2]}
    assert [(row["gnode"], row["nodes"], row["hops"], row["gateway"])
            for row in line[1].json("routes")["routes"]] == [
        ("0:0:0", 1, 1, "0:0:0"), ("0:2:*", 1, 1, "0:2:0"), ("2:*:*", 3, 2, "0:2:0")]
    for command, text in (("status", b"ready"), ("neighbours", b"0:2:0"), ("routes", b"2:*:*")):
        assert text in line[1].cli(command).stdout


@pytest.mark.parametrize("arguments, cause", [
    (["put", "k", "v", "--ttl", "8d"], b"store.max_ttl"),
    (["put", "k", "v", "--ttl", "0s"], b"at least 1ms"),
    (["put", "k", "v", "--ttl", "10"], b"unit"),
    (["get", "k" * 1025], b"at most 1024 bytes"),
    (["put", "k"], b"VALUE"),
    (["frobnicate"], b"--help"),
])
def test_wrong_usage_exits_2_with_the_cause(line, arguments, cause):
    done = line[0].cli(*arguments)
    assert done.returncode == 2 and cause in done.stderr
