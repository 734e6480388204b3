#include "tests/dataplane/call/call_fixture.hpp"

namespace peerplane::test {
namespace {

class LargeBody : public CallTest {
 protected:
  void expect_echo(std::size_t size, bool read_only = false) {
    const std::string body = random_bytes(random, size);
    Call call = to("2:2:3", body);
    call.read_only = read_only;
    const Completion& done = network.call(0, call);
    EXPECT_EQ(done.status, CallStatus::answered) << size;
    EXPECT_EQ(done.respondent, network.address(5)) << size;
    EXPECT_TRUE(done.body.size() == size + 1 && done.body.starts_with(body)) << size;
  }
};

TEST_F(LargeBody, EverySizeAroundTheBoundariesArrivesWhole) {
  boot();
  for (const std::size_t edge : {max_content_size, 2 * fragment_size, 64 * fragment_size}) {
    for (std::size_t size = edge - 2; size <= edge + 2; ++size) expect_echo(size, size % 2 == 0);
  }
  expect_echo(0);
  expect_echo(max_body_size - 1);
  EXPECT_EQ(caller(0).retransmissions.get(), 0U);
}

TEST_F(LargeBody, AMebibyteCrossesFiveLossyHopsAndIsExecutedOnce) {
  boot();
  set_bad_weather(0.02);
  expect_echo(1 << 20);
  EXPECT_EQ(echoes[5].executions, 1U);
}

TEST_F(LargeBody, OnlyLostFragmentsAreSentAgain) {
  boot();
  unsigned sent = 0;
  unsigned lost = 0;
  lose_if([&](NodeIndex from, NodeIndex, const Message& message) {
    if (from != 0 || message.header.type != MessageType::request_fragment) return false;
    const bool loses = ++sent % 50 == 0;
    lost += loses ? 1 : 0;
    return loses;
  });
  expect_echo(1 << 20);
  EXPECT_EQ(sent, fragment_count(1 << 20) + lost);
}

TEST_F(LargeBody, ASenderBacksOffWhileNothingArrives) {
  boot();
  unsigned sent = 0;
  lose_if([&](NodeIndex, NodeIndex, const Message& message) {
    return message.header.type == MessageType::request_fragment && ++sent > 0;
  });
  const std::string body(1 << 20, 'x');
  const Completion& done = network.start(0, to("2:2:3", body));
  network.run_for(1s);
  EXPECT_GT(sent, 16U);
  EXPECT_LE(sent, 16 + 4 * 20U) << "the least window, once in each longest timeout";
  network.hooks().filter = {};
  EXPECT_EQ(network.finish(done).body.size(), body.size() + 1);
}

TEST_F(LargeBody, ADamagedBodyIsFetchedAgain) {
  boot();
  for (const MessageType type : {MessageType::request_fragment, MessageType::answer_fragment}) {
    int seen = 0;
    network.hooks().filter = [&](NodeIndex, NodeIndex, MutableBytes payload) {
      if (load<MessageType>(&payload[sizeof(LinkHeader)]) == type && ++seen == 7) {
        payload.back() ^= std::byte{1};
      }
      return true;
    };
    expect_echo(200'000);
  }
  EXPECT_EQ(network.drops(Drop::bad_digest), 2U);
  EXPECT_EQ(echoes[5].executions, 2U);
}

TEST_F(LargeBody, AnUploadStartsAgainWhenTheHashNodeRestarts) {
  boot();
  const std::string body = random_bytes(random, 1 << 20);
  const Completion& done = network.start(0, to("2:2:3", body));
  network.run_for(3ms);
  ASSERT_EQ(echoes[5].executions, 0U);
  network.boot(5);
  EXPECT_TRUE(network.finish(done).body == body + "1");
  EXPECT_EQ(done.respondent, network.address(5));
}

TEST_F(LargeBody, TransfersTakeTurnsWithinTheBufferLimit) {
  limits.max_buffered = 250'000;
  boot();
  const std::string body = random_bytes(random, 100'000);
  std::vector<const Completion*> calls;
  for (const NodeIndex origin : {0, 0, 1, 1, 2, 2}) {
    calls.push_back(&network.start(origin, to("2:2:3", body)));
  }
  for (const Completion* call : calls) EXPECT_TRUE(network.finish(*call).body.starts_with(body));
  EXPECT_GT(responder(5).busy.get(), 0U);
  EXPECT_EQ(echoes[5].executions, 6U);
}

TEST_F(LargeBody, TheTransfersOfADeadOriginBlockNobodyForLong) {
  limits.max_buffered = 1 << 20;
  boot();
  network.start(1, to("2:2:3", std::string(1 << 20, 'x')));
  network.run_for(1ms);
  network.crash(1);
  const Instant began = network.now();
  EXPECT_EQ(respondent(3, to("2:2:3")), "2:2:3");
  EXPECT_LT(network.now() - began, 10ms);
  EXPECT_EQ(respondent(3, to("2:2:3", std::string(500'000, 'x'))), "2:2:3");
  EXPECT_LT(network.now() - began, 3s);
}

// Any outcome will do for a call whose frames are garbled, as long as it has one and the next
// works.
TEST_F(LargeBody, GarbledMessagesDoNoLastingHarm) {
  boot();
  network.hooks().filter = [&](NodeIndex, NodeIndex, MutableBytes payload) {
    if (!is_control(payload) && random.chance(0.05)) {
      const std::size_t reach = std::min<std::size_t>(payload.size() - sizeof(LinkHeader), 64);
      payload[sizeof(LinkHeader) + random.below(reach)] ^= std::byte(1 << random.below(8));
    }
    return true;
  };
  for (int i = 0; i < 100; ++i) {
    EXPECT_EQ(network.call(0, to("2:2:3", random_bytes(random, random.below(9000)))).results, 1U);
  }
  network.hooks().filter = {};
  network.run_for(20s);
  expect_echo(9000);
}

}  // namespace
}  // namespace peerplane::test
