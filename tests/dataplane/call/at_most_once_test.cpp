#include "tests/dataplane/call/call_fixture.hpp"

namespace peerplane::test {
namespace {

class AtMostOnce : public CallTest {
 protected:
  // Keeps the first request that reaches node 5, to be replayed later.
  void capture_request() {
    network.hooks().filter = [this](NodeIndex, NodeIndex to, MutableBytes payload) {
      if (to == 5 && !is_control(payload) && captured.empty()) append(captured, payload);
      return true;
    };
  }
  void replay_request() {
    network.act(5, [&](Node& node) {
      Buffer copy = captured;
      EXPECT_TRUE(node.receive(0, {}, copy, network.now()).delivered);
    });
  }

  Buffer captured;
};

TEST_F(AtMostOnce, ARepeatedRequestGetsTheFirstAnswer) {
  boot();
  int answers = 0;
  lose_if([&](NodeIndex from, NodeIndex, const Message&) { return from == 5 && ++answers <= 3; });
  EXPECT_EQ(network.call(0, to("2:2:3")).body, "x1");
  EXPECT_EQ(responder(5).repeated.get(), 3U);
}

TEST_F(AtMostOnce, ALateCopyOfAnEarlierCallDoesNothing) {
  boot();
  capture_request();
  network.call(0, to("2:2:3"));
  network.call(0, to("2:2:3"));
  replay_request();
  EXPECT_EQ(echoes[5].executions, 2U);
  EXPECT_EQ(network.node(5).drops()[Drop::stale_call], 1U);
}

TEST_F(AtMostOnce, ALateCopyOfARefusedRequestIsRefusedAgain) {
  echoes[5].instead = [](Reply& reply) {
    reply.refuse("not yet");
    return true;
  };
  boot();
  capture_request();
  EXPECT_EQ(respondent(0, to("2:2:3")), "2:2:1");
  echoes[5].instead = {};
  replay_request();
  EXPECT_EQ(echoes[5].executions, 0U);
}

TEST_F(AtMostOnce, ARestartedOriginIsNotGivenItsOldAnswers) {
  boot();
  EXPECT_EQ(network.call(0, to("2:2:3", "old")).body, "old1");
  network.boot(0);
  EXPECT_EQ(network.call(0, to("2:2:3", "new")).body, "new2");
}

TEST_F(AtMostOnce, AStalledNodeIgnoresWhatWaitedForIt) {
  boot();
  network.stall(5, 3s);
  EXPECT_EQ(respondent(0, to("2:2:3")), "2:2:1");
  network.run_for(5s);
  EXPECT_EQ(echoes[5].executions, 0U);
}

TEST_F(AtMostOnce, AReplyIsKeptForTheOriginsDeadlineNotOurOwn) {
  limits.call_deadline = 1s;
  boot();
  limits.call_deadline = 60s;
  network.boot(0);
  capture_request();
  network.call(0, to("2:2:3"));
  network.run_for(50s);
  replay_request();
  EXPECT_EQ(echoes[5].executions, 1U);
}

TEST_F(AtMostOnce, HoldsUnderLossDuplicationAndReordering) {
  boot();
  set_bad_weather(0.05);
  std::vector<std::pair<std::string, const Completion*>> calls;
  for (int i = 0; i < 2000; ++i) {
    const std::string body = random_bytes(random, random.chance(0.02) ? 4000 : 8);
    calls.emplace_back(body, &network.start(i % 3, to("2:2:3", body)));
    network.run_for(100us);
  }
  for (const auto& [body, completion] : calls) {
    ASSERT_EQ(network.finish(*completion).body.substr(0, body.size()), body);
  }
  network.run_for(1s);
  EXPECT_EQ(echoes[5].executions, 2000U);
  EXPECT_GT(responder(5).repeated.get(), 100U);
}

TEST_F(AtMostOnce, MemoryFollowsConcurrencyAndIsGivenBack) {
  boot();
  for (int i = 0; i < 100; ++i) network.call(0, to("2:2:3"));
  Call read = to("2:2:3");
  read.read_only = true;
  network.call(1, read);
  EXPECT_EQ(responder(5).exchanges.get(), 1U);
  network.run_for(limits.call_deadline + 6s);
  EXPECT_EQ(responder(5).exchanges.get(), 0U);
}

TEST_F(AtMostOnce, AFullTableTurnsWritesAwayWithoutMovingTheKey) {
  limits.max_exchanges = 1;
  boot();
  network.call(0, to("2:2:3"));
  EXPECT_EQ(network.call(1, to("2:2:3")).status, CallStatus::timeout);
  EXPECT_GT(responder(5).busy.get(), 0U);
  EXPECT_EQ(caller(1).exclusions.get(), 0U);
  EXPECT_EQ(echoes[5].executions, 1U);
  EXPECT_EQ(respondent(1, to("2:2:3")), "2:2:3") << "once the first is forgotten";
}

}  // namespace
}  // namespace peerplane::test
