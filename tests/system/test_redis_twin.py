"""Random commands get the same replies from a mesh and from a real redis-server."""

import hashlib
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
KEYS = [b"a", b"b", b"c", b"", b"\xff\0\r\n", b"k" * 1024]
TAGGED = [b"{t}a", b"x{t}", b"\xff{t}{u}"]
SCRIPTS = [
    "return {1, 2.9, -2.9, 'a', true, false, {{}, {ok = 'b'}, {err = 'C d'}}, nil, 1}",
    "return {KEYS, ARGV, #KEYS, tostring(2^53), bit.bxor(5, 3), redis.sha1hex('')}",
    "return {redis.call('set', KEYS[1], 0.1), redis.call('mget', unpack(KEYS)), 1e30}",
    "return {type(redis.pcall('incr', KEYS[1])), redis.call('ping').ok, #redis.pcall('get')}",
    "return {pcall(redis.call, 'incrby', KEYS[1], 'x')}",
    "return {xpcall(function() error({7}) end, function(e) return e[1] end)}",
    "return cjson.encode(cjson.decode('[1, {\"a\": null}, \"/\"]'))",
    "local t = {3, 1, 2} table.sort(t) table.insert(t, 1, table.remove(t)) return t",
    "return {('k=v, x=y'):gsub('(%w+)=(%w+)', '%2=%1'), ('a.b'):find('.', 1, true)}",
    "return redis.call('incrby', KEYS[1], ARGV[1])", "return redis.error_reply('MY fault')",
    "return redis.status_reply('fine')", "return redis.call('get', {})", "return redis.call()",
    "return nothing", "x = 1", "error('thrown')", "return (", "", "return #redis.call('time')",
]


def random_string_command(rng, key, value):
    def place():
        return rng.choice([0, 1, 2, 7, 9, 70, 3000, -1, -2, -9, -5000, "x"])

    def bits():
        return [place() for _ in range(rng.randrange(3))] + rng.choice([[], [], ["BIT"], ["byte"]])

    def field():
        where = [rng.choice(["u1", "i5", "u8", "i8", "u63", "i64", "u64"]),
                 rng.choice([0, 3, 61, "#2", 100, 5, -1])]
        number = rng.choice([0, 1, -1, 100, -200, 2**62, -2**62, 17])
        return rng.choice([["GET", *where], ["SET", *where, number], ["INCRBY", *where, number],
                           ["OVERFLOW", rng.choice(["WRAP", "sat", "FAIL", "FAIL", "NO"])]])

    return rng.choice([
        [rng.choice(["APPEND", "GETSET"]), key, value], ["TOUCH", key, key],
        [rng.choice(["GETRANGE", "SUBSTR"]), key, place(), place()],
        ["SETRANGE", key, place(), value],
        ["GETBIT", key, place()], ["SETBIT", key, place(), rng.choice([0, 1, 1, 2])],
        ["BITCOUNT", key, *bits()], ["BITPOS", key, rng.choice([0, 1, 0, 1, 2]), *bits()],
        [rng.choice(["BITFIELD", "BITFIELD", "BITFIELD_RO"]), key,
         *(word for _ in range(rng.randrange(4)) for word in field())]])


def random_script_command(rng):
    source = rng.choice(SCRIPTS)
    sha = hashlib.sha1(source.encode()).hexdigest()
    keys = rng.sample(TAGGED, rng.choice([1, 2]))
    rest = [rng.choice([len(keys)] * 9 + [-1, 9, "x"]), *keys, rng.choice(["5", "x"])]
    return rng.choice([["EVAL", source, *rest], ["EVAL", source, *rest], ["SCRIPT", "LOAD", source],
                       ["EVALSHA", sha.upper(), *rest], ["SCRIPT", "EXISTS", sha, "x"],
                       ["EVAL_RO", rng.choice(SCRIPTS[:2]), *rest]])


def random_command(rng, longer, keys=KEYS):
    def key():
        return rng.choice(keys)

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
        *[lambda: random_string_command(rng, key(), value())] * 4,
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
    if isinstance(reply, list):
        return [comparable(item) for item in reply]
    return ("error", str(reply)) if isinstance(reply, RuntimeError) else reply


@pytest.fixture
def twins(mesh, folder, request):
    store = getattr(request, "param", {"default_ttl": "1d", "max_ttl": "3650d"})
    mesh.line(["0:0:0", "2:0:0"], store=store)
    mesh.start()
    command, port = redis_command(folder)
    with peer(folder, command, port):
        yield mesh.nodes[0].redis(), Redis(port)


def compare(twins, command):
    got, expected = (comparable(client(*command)) for client in twins)
    if command[0] in TIMES and isinstance(expected, int) and expected > 0:
        expected = pytest.approx(expected, abs=3 * TIMES[command[0]])
    if command[0] == "KEYS" and isinstance(expected, list):
        got, expected = sorted(got), sorted(expected)
    assert got == expected, command


@pytest.mark.parametrize("protocol", [2, 3])
def test_replies_and_errors_match(twins, rng, protocol):
    ours, redis = twins
    assert len(ours("HELLO", protocol)) == len(redis("HELLO", protocol))
    longer = iter(rng.sample(range(1050, 30_000_000, 100), 50_000))
    for _ in range(6000):
        command = random_command(rng, longer)
        compare(twins, command)
        redis.pipeline(("EXPIRE", key, DEFAULT_TTL, "NX") for key in command[1:4:2])


@pytest.mark.parametrize("protocol", [2, 3])
@pytest.mark.parametrize("twins", [{"semantics": "redis"}], indirect=True)
def test_with_redis_semantics_transactions_scripts_and_databases_match(twins, rng, protocol):
    for client in twins:
        client("HELLO", protocol)
        # Inside a transaction, the two load a script at different moments.
        client.pipeline(("SCRIPT", "LOAD", source) for source in SCRIPTS)
    longer = iter(rng.sample(range(1050, 30_000_000, 100), 50_000))

    def queued():
        command = random_command(rng, longer, TAGGED)
        # Redis checks a subcommand's arguments when it is queued, and Peerplane when it runs.
        differs = (*TIMES, "HELLO", "SELECT", "AUTH", "CLIENT")
        is_sure = command[0] not in differs and "a" not in command
        return rng.choice([command if is_sure else ["PING"]] * 4 + [random_script_command(rng)])

    def any_key():
        return rng.choice(KEYS + TAGGED)

    def transaction():
        watch = [["WATCH", rng.choice(TAGGED)],
                 rng.choice([["SET", rng.choice(TAGGED), 1], ["PING"]]),
                 rng.choice([["UNWATCH"], ["PING"], ["PING"]])]
        body = [queued() for _ in range(rng.randrange(5))]
        return [*rng.choice([[], watch]), ["MULTI"], *body,
                *rng.choice([[]] * 9 + [[["MULTI"]], [["WATCH", "a"]]]),
                [rng.choice(["EXEC"] * 5 + ["DISCARD"])]]

    for _ in range(2500):
        for command in rng.choice([
            *[lambda: [random_command(rng, longer, KEYS + TAGGED)]] * 4, transaction,
            lambda: [random_script_command(rng)],
            # Redis counts an expired key until something looks at it.
            lambda: [["EXISTS", *KEYS, *TAGGED], ["DBSIZE"]],
            lambda: [rng.choice([
                ["PERSIST", any_key()], ["GETEX", any_key(), "PERSIST"], ["EXEC"],
                ["KEYS", rng.choice(["*", "?", "[a-b]", "*{t}*", "[^a]*", "\\a", "k*k"])],
                ["DISCARD"],
                ["SCAN", rng.choice(["x", "0"]), "COUNT", rng.choice([0, "x"])], ["FLUSHDB", "now"],
                ["MEMORY", "USAGE", "none"], ["SELECT", rng.choice([0, 0, 15, 16])],
                rng.choice([["FLUSHDB"], ["FLUSHALL", "SYNC"], *[["SCRIPT", "KILL"]] * 3])])],
        ])():
            compare(twins, command)
    for command in (["SCRIPT", "FLUSH"], ["EVALSHA", hashlib.sha1(b"").hexdigest(), 0], ["FLUSHDB"],
                    ["SET", "k", "v"], ["SCAN", 0, "MATCH", "k", "TYPE", "string", "COUNT", 99]):
        compare(twins, command)
    assert int(twins[0]("TIME")[0]) == pytest.approx(int(twins[1]("TIME")[0]), abs=60)


@pytest.mark.parametrize("twins", [{"semantics": "redis"}], indirect=True)
def test_a_keys_events_and_the_subscribed_mode_match(twins, rng):
    ours, redis = twins
    redis("CONFIG", "SET", "notify-keyspace-events", "KA")
    listeners = [Redis(client.socket.getpeername()[1]) for client in twins]
    for command in (["UNSUBSCRIBE"], ["PUNSUBSCRIBE"], ["SUBSCRIBE", "a"], ["SUBSCRIBE", "a"],
                    ["PING"], ["PING", "x"], ["GET", "k"], ["UNSUBSCRIBE", "b"], ["SUBSCRIBE"],
                    ["PUNSUBSCRIBE", "a*"], ["RESET"], ["SUBSCRIBE", "__keyspace@0__:k"]):
        compare(listeners, command)
    writes = [["SET", "k", 1], ["SET", "k", 2, "EX", 900], ["SET", "k", 3, "NX"], ["DEL", "k"],
              ["SET", "k", 4, "XX", "KEEPTTL"], ["SETEX", "k", 900, 5], ["GETSET", "k", 6],
              ["MSET", "k", 7], ["GETDEL", "k"], ["GETEX", "k", "PERSIST"], ["PERSIST", "k"],
              ["GETEX", "k", "EX", 900], ["EXPIRE", "k", 900], ["EXPIRE", "k", 900, "NX"],
              ["EXPIRE", "k", -1], ["INCR", "k"], ["DECRBY", "k", 2], ["INCRBYFLOAT", "k", 1],
              ["APPEND", "k", 1], ["SETRANGE", "k", 1, 2], ["SETBIT", "k", 7, 0], ["GET", "k"],
              ["BITFIELD", "k", "INCRBY", "u8", 0, 1]]
    for command in [*rng.choices(writes, k=1000), ["SET", "k", "last"], ["DEL", "k"]]:
        compare(twins, command)
    expected = [listeners[1]("PING")]
    while expected[-1][0] != b"pong":
        expected.append(listeners[1].read())
    assert len(expected) > 500
    assert [listeners[0].read() for _ in expected[:-1]] == expected[:-1]


def test_inline_commands_match(twins):
    for line in (b'ECHO "a\\x41\\n\\q\\xZ b"', b"ECHO 'it\\'s \\n'", b'  ECHO\tab"c d" ',
                 b'ECHO ""', b"ECHO a b", b'ECHO "a"b'):
        for client in twins:
            client.socket.sendall(b"\r\n" + line + b"\r\n")
        assert comparable(twins[0].read()) == comparable(twins[1].read())
