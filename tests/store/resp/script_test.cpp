#include "store/script/pattern_cost.hpp"
#include "tests/store/resp/redis_fixture.hpp"

namespace peerplane::test {
namespace {

using testing::HasSubstr;
using testing::StartsWith;

class Scripts : public RedisMesh {
 protected:
  std::string eval(const std::string& source, const std::string& rest = "1 k") {
    return send(fmt::format("EVAL \"{}\" {}", source, rest));
  }
  // It has written before it fails.
  void expect_failure(const std::string& source, const std::string& cause) {
    EXPECT_THAT(eval("redis.call('set', KEYS[1], 'new') " + source),
                testing::AllOf(StartsWith("-ERR"), HasSubstr(cause)))
        << source;
    EXPECT_EQ(send("GET k"), "$-1") << source;
  }
};

TEST_F(Scripts, OneThatIsLoadedThroughOneNodeRunsThroughAnyUntilItIsFlushed) {
  const std::string sha = send("SCRIPT LOAD \"return redis.call('incr', KEYS[1])\"").substr(4);
  for (NodeIndex node = 0; node < nodes; ++node)
    EXPECT_EQ(send(fmt::format("EVALSHA {} 1 key{}", sha, node), node), ":1");
  EXPECT_EQ(send("DBSIZE\nFLUSHALL\nSCRIPT EXISTS " + sha, 1), ":5 +OK *1 :1");
  EXPECT_EQ(send("SCRIPT FLUSH", 2), "+OK");
  EXPECT_THAT(send(fmt::format("EVALSHA {} 1 k", sha), 3), StartsWith("-NOSCRIPT"));
}

TEST_F(Scripts, OneThatFailsChangesNothing) {
  expect_failure("error('no')", "user_script:1: no");
  expect_failure("redis.call('incr', KEYS[1])", "not an integer");
  expect_failure("redis.call('get', 'other')", "not among its KEYS");
  expect_failure("redis.call('flushdb')", "not allowed from script");
  expect_failure("redis.call('eval', 'return 1', 0)", "not allowed from script");
  expect_failure("local t = {} t[1] = t return t", "nested");
  expect_failure("return string.rep('12345678', 200000)", "at most 1 MiB");
  EXPECT_THAT(send("MULTI\nINCR k\nEVAL \"redis.call('incr', KEYS[1]) error()\" 1 k\nINCR k\nEXEC"),
              testing::MatchesRegex(".*\\*3 :1 -ERR .* :2"));
  EXPECT_THAT(send("EVAL_RO \"redis.call('del', KEYS[1])\" 1 k"), HasSubstr("read-only"));
}

TEST_F(Scripts, NoneRunsPastItsLimits) {
  for (const char* source : {
           "while true do end",
           "while true do pcall(function() while true do end end) end",
           "xpcall(function() while true do end end, function() while true do end end)",
           "while true do redis.pcall('get', KEYS[1]) end",
           "string.rep('', 2^31 - 1)",
           "string.find('b' .. ('a'):rep(60), '%f[%za]' .. ('a*'):rep(30) .. 'c', 2)",
           "string.gsub(('x'):rep(1e5), '[' .. ('a'):rep(1e5) .. ']-', '')",
           "local step = ('a'):rep(20):gmatch('a*a*a*b') while true do step() end",
           "table.insert({}, -2^31, 1)",
           "string.find(string.rep('a', 200), string.rep('a*', 20) .. 'b')",
           "string.match(string.rep('a', 30000), string.rep('a?', 30000))",
           "string.rep('a', 99999):gsub('a-b', '')",
           "for _ in string.rep('(', 99999):gmatch('%b()') do end",
           "string.find(string.rep('a', 99999), string.rep('a', 50000) .. 'b', 1, true)",
           "local t = {} for i = 1, 60 do t = {t, t} end cjson.encode(t)",
           "local t = {} for i = 1, 60000 do t[i] = -i end table.sort(t)",
       }) {
    expect_failure(source, "1,000,000 steps");
  }
  expect_failure("local s = 'x' while true do s = s .. s end", "16 MiB");
  expect_failure(
      "local t, s = {}, ('x'):rep(99999) for i = 1, 999 do pcall(function() t[i] = s .. i end) end",
      "16 MiB");
  expect_failure("local function f() return 1 + f() end f()", "stack overflow");
  EXPECT_EQ(eval("return bit.tohex(255, -2^31)"), "$8 000000FF");
  std::string condition = "return KEYS";
  for (std::size_t i = 0; i <= script::Sandbox::max_branch_words; ++i) condition += " or 1";
  EXPECT_THAT(eval(condition), HasSubstr("at most 2000"));
  expect_failure("unpack({}, -2^31, 2^31 - 1)", "too many results");
  EXPECT_EQ(eval("local n = 0 for i = 1, 200000 do n = n + 1 end return n"), ":200000");
}

TEST_F(Scripts, TheClockStopsWhatStepsMiss) {
  Duration time{};
  change = [&](NodeIndex, NodeSettings& settings) {
    settings.cpu_clock = [&] { return time += 1ms; };
  };
  EXPECT_EQ(eval("for i = 1, 5000 do end return 1"), ":1");
  EXPECT_THAT(eval("for i = 1, 5000 do end", "1 k " + std::string(60'000, 'x')),
              HasSubstr("25 ms"));
  std::string transaction = "MULTI\n";
  for (int i = 0; i < 1000; ++i) transaction += "INCR k\n";
  EXPECT_THAT(send(transaction + "EXEC\nGET k"), testing::EndsWith("nothing was changed $-1"));
}

TEST_F(Scripts, ReachNothingOutsideAndLeaveNothingBehind) {
  for (const char* name : {"os", "io", "debug", "package", "require", "dofile", "loadfile", "load",
                           "loadstring", "getfenv", "setfenv", "newproxy", "coroutine", "print"}) {
    expect_failure(fmt::format("return {}", name), "nonexistent global");
  }
  for (const char* source : {"x = 1", "redis = 1", "string.len = 1", "_G.x = 1"})
    expect_failure(source, "readonly table");
  expect_failure("setmetatable(_G, nil)", "protected metatable");
  expect_failure("getmetatable('').__index = 1", "attempt to index");
  EXPECT_THAT(eval("\\x1bLuaQ"), HasSubstr("not text"));
  EXPECT_EQ(eval("rawset(string, 'len', 1) table.insert(math, 1) return 1"), ":1");
  EXPECT_EQ(eval("return string.len('ab') + #math"), ":2");
}

TEST_F(Scripts, RunawaysGetHalfOfAWorkersTimeAndOtherKeysAreServedMeanwhile) {
  rules.reorders = true;
  boot();
  std::deque<RedisConnection> clients;
  for (int i = 0; i < 20; ++i)
    clients.emplace_back(network, 0, rules).session().receive("EVAL \"while true do end\" 1 k\n");
  const Instant began = network.now();
  const auto have_ended = [&] {
    return std::ranges::count_if(clients, &RedisConnection::poll) == 20;
  };
  network.run_until(have_ended, 20ms, 100us);
  EXPECT_EQ(send("MSET a 1 b 1 c 1 d 1 e 1 f 1 g 1 h 1 i 1 j 1 l 1 m 1"), "+OK");
  EXPECT_FALSE(have_ended());
  ASSERT_TRUE(network.run_until(have_ended, 10s, 100us));
  EXPECT_GT(network.now() - began, 18 * 2 * script::Budget::max_steps * script::Budget::step_time);
  for (RedisConnection& client : clients) EXPECT_THAT(client.finish(), HasSubstr("steps"));
}

TEST(PatternCost, GrowsWithTheSearchAndNotWithTheText) {
  using enum script::Search;
  const std::string text = "12:34:56 " + std::string(100'000, 'x');
  EXPECT_LT(script::pattern_cost(text, 0, "(%d+):(%d+):([%d]+)", first, 0, 1000), 100);
  EXPECT_LT(script::pattern_cost(text, 0, "^y", all, 0, 1000), 10);
  EXPECT_GT(script::pattern_cost(text, 0, "^y", all_without_anchor, 0, 1000), 1000);
  EXPECT_LT(script::pattern_cost(text, 0, "[", all, 0, 1000), 10);
}

}  // namespace
}  // namespace peerplane::test
