#include "store/resp/session.hpp"

#include <fmt/core.h>

#include <map>

#include "store/db/operations.hpp"
#include "tests/support/redis_connection.hpp"
#include "tests/support/seed.hpp"
#include "tests/support/test_network.hpp"

namespace peerplane::test {
namespace {

std::string bulk(std::string_view text) {
  return fmt::format("${}\r\n{}\r\n", text.size(), text);
}

// A connection to one end of a line whose three nodes all hold keys.
class RespSession : public testing::Test {
 protected:
  void connect() {
    network.boot_all();
    network.settle();
    session = &connection.emplace(network, 0, rules).session();
  }

  void advance() { connection->advance(); }

  std::string send(std::string_view requests) {
    if (!connection) connect();
    return connection->send(requests);
  }

  NodeSettings common;
  resp::Rules rules;
  TestNetwork network{Layout::line({3}, {"0", "1", "2"}),
                      [this](NodeIndex, NodeSettings& settings) {
                        settings.stores = common.stores;
                        settings.max_records = common.max_records;
                        settings.calls = common.calls;
                      }};
  std::optional<RedisConnection> connection;
  resp::Session* session = nullptr;
};

TEST_F(RespSession, AnswersEachCommandAsRedisDoes) {
  EXPECT_EQ(send("PING\nping hi\n"), "+PONG\r\n$2\r\nhi\r\n");
  EXPECT_EQ(send("GET k\nTTL k\nEXPIRE k 5\nSET k v XX\n"), "$-1\r\n:-2\r\n:0\r\n$-1\r\n");
  EXPECT_EQ(send("SET k v NX\nSET k w nx\nGET k\nTTL k\n"), "+OK\r\n$-1\r\n$1\r\nv\r\n:3600\r\n");
  EXPECT_EQ(send("SET k w XX EX 50\nTTL k\nSET k w PX 7400\nTTL k\n"),
            "+OK\r\n:50\r\n+OK\r\n:7\r\n");
  EXPECT_EQ(send("EXPIRE k 90\nTTL k\nEXPIRE k 0\nGET k\n"), ":1\r\n:90\r\n:1\r\n$-1\r\n");
  EXPECT_EQ(send("SET a 1\nSET b 2\nDEL a b c a\nDEL a\n"), "+OK\r\n+OK\r\n:2\r\n:0\r\n");
  EXPECT_EQ(send("INCR n\nINCR n\nGET n\nSET n x\nINCR n\nSET n 9223372036854775807\nINCR n\n"),
            ":1\r\n:2\r\n$1\r\n2\r\n+OK\r\n-ERR value is not an integer or out of range\r\n"
            "+OK\r\n-ERR increment or decrement would overflow\r\n");
  EXPECT_EQ(send("SELECT 1\nSELECT 2\n"), "+OK\r\n-ERR DB index is out of range\r\n");
  EXPECT_EQ(send("QUIT\nPING\n"), "+OK\r\n");
}

TEST_F(RespSession, RefusesBadCommandsAndCarriesOn) {
  const std::map<std::string, std::string> errors{
      {"GET", "wrong number of arguments for 'get' command"},
      {"SET k v NX XX", "syntax error"},
      {"SET k v EX 1 PX 1", "syntax error"},
      {"SET k v EX", "syntax error"},
      {"SET k v EX 0", "invalid expire time in 'set' command"},
      {"SET k v EX ten", "value is not an integer or out of range"},
      {"SET k v EX 604801", "the expire time is longer than store.max_ttl (604800000 ms)"},
      {"EXPIRE k 9223372036854775807", "invalid expire time in 'expire' command"},
      {"PERSIST k",
       R"(every record has a TTL, so none can be made to persist; see store.semantics = "redis")"},
      {"HSET h f v", "unknown command 'HSET': Peerplane stores only strings, and has no hashes"},
      {"CLIENT SETINFO colour red", "Unrecognized option 'colour'"},
      {"SETRANGE k 1048576 x", "a value holds at most 1048576 bytes"},
      {"GET " + std::string(1025, 'k'), "a key holds at most 1024 bytes"},
      {"*3\r\n" + bulk("SET") + bulk("k") + bulk(std::string(max_value_size + 1, 'v')),
       "a value holds at most 1048576 bytes"},
      {"*1\r\n" + bulk("a\r\n+OK"), "unknown command 'a  +OK', with args beginning with: "},
  };
  for (const auto& [request, error] : errors) {
    EXPECT_EQ(send(request + "\n"), "-ERR " + error + "\r\n");
  }
  EXPECT_EQ(send("GET k\n"), "$-1\r\n");
}

TEST_F(RespSession, AProtocolErrorComesAfterEarlierRepliesAndEndsTheSession) {
  EXPECT_EQ(send("SET a 1\nSET b 1\n*1\r\nx\r\nPING\n"),
            "+OK\r\n+OK\r\n-ERR Protocol error: expected '$'\r\n");
  EXPECT_TRUE(session->closing());
}

TEST_F(RespSession, AnAbsurdLengthIsRefusedWithoutWaitingForItsBytes) {
  EXPECT_EQ(send("*1\r\n$2000000000\r\n"), "-ERR Protocol error: invalid bulk length\r\n");
}

TEST_F(RespSession, TheNameOfAClientsLibraryIsKept) {
  EXPECT_TRUE(send("CLIENT SETINFO LIB-NAME x\nCLIENT SETINFO lib-ver 1.2\nCLIENT INFO\n")
                  .ends_with(" lib-name=x lib-ver=1.2\n\r\n"));
}

TEST_F(RespSession, OutOfMemoryIsOom) {
  common.max_records = 0;
  EXPECT_TRUE(send("SET k v\n").starts_with("-OOM "));
}

TEST_F(RespSession, NoParticipantsIsClusterDown) {
  common.stores = false;
  EXPECT_TRUE(send("GET k\n").starts_with("-CLUSTERDOWN "));
}

TEST_F(RespSession, AnUndeterminedOutcomeIsATimeoutAndNeverACount) {
  common.calls.call_deadline = 200ms;
  connect();
  network.hooks().filter = [](NodeIndex, NodeIndex, MutableBytes bytes) {
    return is_control(bytes);
  };
  EXPECT_TRUE(send("DEL a b c d e f g h i j k l\n").starts_with("-TIMEOUT "));
}

TEST_F(RespSession, EveryRecordHasATtl) {
  EXPECT_EQ(send("SET k v KEEPTTL\nTTL k\nEXPIRE k 5 NX\nEXPIRE k 9 XX\nSET k w KEEPTTL\nTTL k\n"),
            "+OK\r\n:3600\r\n:0\r\n:1\r\n+OK\r\n:9\r\n");
}

TEST_F(RespSession, APasswordIsAskedForAndGuessesAreLimited) {
  rules.password = [](std::string_view guess) { return guess == "a b"; };
  EXPECT_EQ(send("GET k\nAUTH other 'a b'\nAUTH \"a\\x20b\"\nGET k\n"),
            "-NOAUTH Authentication required.\r\n-WRONGPASS invalid username-password pair or user "
            "is disabled.\r\n+OK\r\n$-1\r\n");
  for (unsigned guess = 2; guess < resp::Session::max_refusals; ++guess) {
    EXPECT_FALSE(session->closing());
    send("HELLO 3 AUTH default wrong\n");
  }
  EXPECT_TRUE(session->closing());
}

TEST_F(RespSession, AStrangerGetsFewRepliesWhateverItSends) {
  rules.password = [](std::string_view) { return false; };
  std::string requests;
  for (int i = 0; i < 1000; ++i) requests += "NONSENSE\nGET\n";
  EXPECT_EQ(std::ranges::count(send(requests), '\n'), resp::Session::max_refusals);
  EXPECT_TRUE(session->closing());
}

TEST_F(RespSession, WritesToDifferentKeysTakeEffectInOrder) {
  connect();
  std::vector<std::string> arrivals;
  network.hooks().on_arrival = [&](NodeIndex, const Message& request, auto) {
    const auto parsed = ClientRequest::parse(request.body);
    if (parsed && std::ranges::count(arrivals, to_text(parsed->key)) == 0)
      arrivals.emplace_back(to_text(parsed->key));
  };
  network.set_weather({.jitter = 2ms});
  std::string requests;
  for (int key = 100; key < 200; ++key) requests += fmt::format("SET {} v\n", key);
  send(requests);
  EXPECT_GT(arrivals.size(), 50U);
  EXPECT_TRUE(std::ranges::is_sorted(arrivals));
}

TEST_F(RespSession, APipelineKeepsItsOrderOnALossyNetworkWithFewCallSlots) {
  rules.reorders = true;
  common.calls.max_calls = 8;
  connect();
  Random random(seed());
  network.set_weather({.jitter = 1ms, .duplication = 0.1, .reordering = 0.05});
  network.hooks().filter = [&](NodeIndex, NodeIndex, MutableBytes payload) {
    return is_control(payload) || !random.chance(0.05);
  };
  std::map<std::uint64_t, std::string> twin;
  std::string requests;
  std::string expected;
  for (int i = 0; i < 2000; ++i) {
    const std::uint64_t key = random.below(30);
    if (random.chance(0.4)) {
      requests += fmt::format("SET {} {}\n", key, twin[key] = std::to_string(i));
      expected += "+OK\r\n";
    } else if (random.chance(0.2)) {
      requests += fmt::format("DEL {} {}\nPING\n", key, key + 1);
      expected += fmt::format(":{}\r\n+PONG\r\n", twin.erase(key) + twin.erase(key + 1));
    } else {
      requests += fmt::format("GET {}\n", key);
      expected += twin.contains(key) ? bulk(twin[key]) : "$-1\r\n";
    }
  }
  EXPECT_EQ(send(requests), expected);
}

TEST_F(RespSession, ALongPipelineIsTakenInSlices) {
  connect();
  session->receive(std::string(100'000, '\n') + "ECHO end\n");
  advance();
  EXPECT_TRUE(session->yielded());
  EXPECT_EQ(send(""), bulk("end"));
}

TEST_F(RespSession, AClientThatNeverReadsTakesBoundedMemory) {
  connect();
  const std::string request = "*2\r\n" + bulk("PING") + bulk(std::string(100'000, 'x'));
  std::size_t sent = 0;
  for (; session->failure().empty(); sent += request.size()) {
    session->receive(request);
    advance();
    ASSERT_LT(session->output().size(), resp::Session::output_watermark + request.size());
    ASSERT_LT(sent, resp::Session::max_backlog + (1 << 20));
  }
  EXPECT_GT(sent, resp::Session::max_backlog);
}

}  // namespace
}  // namespace peerplane::test
