"""Random commands get the same replies from a mesh and from a real redis-server."""

import time

import pytest
from bench.harness.peers import peer, redis_command
from support import Redis

INTEGERS = ["0", "-1", "1", "7", "-0", "+1", "01", " 1", "", "x", "1.5", str(2**63 - 1),
            str(-2**63), str(2**63), str(2**31), str(-2**63 // 1000 - 1)]
REALS = ["0.1", "-2.5e3", "1e-20", "inf", "nan", "1e5000", "0x10", "3."]
# Peerplane gives every record a TTL, so Redis is made to give the same one.
DEFAULT_TTL = 86_400
TIMES = {"TTL": 1, "PTTL": 1000, "EXPIRETIME": 1, "PEXPIRETIME": 1000}


def random_command(rng, longer):
    def key():
        return rng.choice([b"a", b"b", b"c", b"", b"\xff\0\r\n", b"k" * 1024])

    def value():
        return rng.choice([*INTEGERS, *REALS, rng.randbytes(rng.choice([3, 3000]))])

    def amount(word):
        """Never near the present or an earlier one, so that the moment of asking does not count."""
        if rng.random() < 0.3:
            return rng.choice(["0", "-1", "x", "", "1.5", str(2**63), str(-2**63),
                               "1" if word.endswith("AT") else str(2**63 - 1)])
        seconds = next(longer) + (int(time.time()) if word.endswith("AT") else 0)
        return seconds * (1000 if word.startswith("P") else 1)

    def options(*words):
        chosen = []
        for word in rng.choices(words, k=rng.choice([0, 1, 1, 2, 3])):
            timed = word in ("EX", "PX", "EXAT", "PXAT")
            chosen += [rng.choice([word, word.lower()]), *([amount(word)] if timed else [])]
        return chosen

    expire = rng.choice(["EXPIRE", "PEXPIRE", "EXPIREAT", "PEXPIREAT"])
    setex = rng.choice(["SETEX", "PSETEX"])
    command = rng.choice([
        *[lambda: ["SET", key(), value(), *options(
            "NX", "XX", "GET", "EX", "PX", "EXAT", "PXAT", "KEEPTTL", "NO")]] * 3,
        lambda: [rng.choice(["GET", "GETDEL", "STRLEN", "TYPE", "INCR", "DECR", *TIMES]), key()],
        lambda: [rng.choice(["GET", "INCR", *TIMES]), key()],
        lambda: [rng.choice(["SETNX", "INCRBY", "DECRBY", "INCRBYFLOAT"]), key(), value()],
        lambda: [rng.choice(["MGET", "DEL", "UNLINK", "EXISTS"]), key(), key(), key()],
        lambda: ["MSET", key(), value(), key(), value()],
        lambda: ["GETEX", key(), *options("EX", "PX", "EXAT", "PXAT", "NX")],
        lambda: [setex, key(), amount(setex), value()],
        lambda: [expire, key(), amount(expire), *options("NX", "XX", "GT", "LT", "NO")],
        lambda: rng.choice([
            ["PING"], ["ECHO", value()], ["SELECT", rng.choice(["0", "-1", "x", "99", 2**40])],
            ["AUTH", "x"], ["AUTH", "default", "x"], ["AUTH", "u", "x"], ["HELLO", "4"],
            ["HELLO", "x"], ["CLIENT", "SETNAME", rng.choice(["n", "a b", ""])],
            ["CLIENT", "GETNAME"], ["CONFIG", "GET", "appendonl?"], ["NOSUCH", "a", "b" * 200]]),
    ])()
    if rng.random() < 0.1 and command[0] not in ("HELLO", "CONFIG"):
        command = command[:rng.randrange(len(command)) + 1] + rng.choice([[], ["a"]]) * (
            command[0] != "CLIENT")
    return command


def comparable(reply):
    return ("error", str(reply)) if isinstance(reply, RuntimeError) else reply


@pytest.fixture
def twins(mesh, folder):
    mesh.line(["0:0:0", "2:0:0"], store={"default_ttl": "1d", "max_ttl": "3650d"})
    mesh.start()
    command, port = redis_command(folder)
    with peer(folder, command, port):
        yield mesh.nodes[0].redis(), Redis(port)


@pytest.mark.parametrize("protocol", [2, 3])
def test_replies_and_errors_match(twins, rng, protocol):
    ours, redis = twins
    assert len(ours("HELLO", protocol)) == len(redis("HELLO", protocol))
    longer = iter(rng.sample(range(1050, 30_000_000, 100), 50_000))
    for _ in range(6000):
        command = random_command(rng, longer)
        expected, got = comparable(redis(*command)), comparable(ours(*command))
        if command[0] in TIMES and isinstance(expected, int) and expected > 0:
            expected = pytest.approx(expected, abs=3 * TIMES[command[0]])
        assert got == expected, command
        redis.pipeline(("EXPIRE", key, DEFAULT_TTL, "NX") for key in command[1:4:2])


def test_inline_commands_match(twins):
    for line in (b'ECHO "a\\x41\\n\\q\\xZ b"', b"ECHO 'it\\'s \\n'", b'  ECHO\tab"c d" ',
                 b'ECHO ""', b"ECHO a b", b'ECHO "a"b'):
        for client in twins:
            client.socket.sendall(b"\r\n" + line + b"\r\n")
        assert comparable(twins[0].read()) == comparable(twins[1].read())
