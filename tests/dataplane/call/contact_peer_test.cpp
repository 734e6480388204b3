#include "dataplane/call/trail.hpp"
#include "tests/dataplane/call/call_fixture.hpp"

namespace peerplane::test {
namespace {

using ContactPeer = CallTest;

TEST_F(ContactPeer, ASmallCallIsOneRoundTrip) {
  boot();
  const Completion& done = network.call(0, to("1:1:2", "ping"));
  EXPECT_EQ(done.body, "ping1");
  EXPECT_EQ(done.respondent, network.address(5));
  network.run_for(1s);
  EXPECT_EQ(network.data_traffic().frames, 2 * 5U);
}

TEST_F(ContactPeer, ACallToItselfSendsNothingAndEndsAtOnce) {
  boot();
  EXPECT_EQ(network.start(0, to("0:0:0")).body, "x1");
  EXPECT_EQ(network.data_traffic().frames, 0U);
}

TEST_F(ContactPeer, ATraceShowsEachHopAndItsAim) {
  boot();
  Call call = to("1:1:2");
  call.traced = true;
  std::string steps;
  for (const TrailStep& step : parse_trail(to_bytes(network.call(0, call).body))) {
    steps += network.space().format(step.node) + "/" + std::to_string(step.aim.value) + " ";
  }
  EXPECT_EQ(steps, "0:0:0/2 0:0:1/2 0:1:0/2 2:0:0/1 2:2:1/0 2:2:3/0 ");
  EXPECT_EQ(echoes[5].executions, 0U);
}

TEST_F(ContactPeer, HonoursScopeAndExclusions) {
  boot();
  Call call = to("2:1:0");
  call.to.scope = {2};
  EXPECT_EQ(respondent(0, call), "0:1:0");
  call.to.scope = {1};
  EXPECT_EQ(respondent(0, call), "0:0:0");
  call.exclude_myself = true;
  EXPECT_EQ(respondent(0, call), "0:0:1");

  const std::array hidden{GNode{network.address(4), {}}, GNode{network.address(5), {}}};
  call = to("2:2:0");
  call.exclusions = hidden;
  EXPECT_EQ(respondent(0, call), "2:0:0");
}

TEST_F(ContactPeer, PassesOverNodesThatDoNotParticipate) {
  absent = {{3, true}, {4, true}, {5, true}};
  boot();
  EXPECT_EQ(respondent(1, to("2:1:2")), "0:1:0");
  EXPECT_EQ(caller(1).exclusions.get(), 0U) << "the participant map says so beforehand";
}

TEST_F(ContactPeer, SaysWhenNobodyParticipates) {
  for (NodeIndex index = 0; index < network.size(); ++index) absent[index] = true;
  boot();
  EXPECT_EQ(network.call(2, to("2:1:2")).status, CallStatus::no_participants);
}

TEST_F(ContactPeer, ARefusalMovesOnUntilAllHaveRefused) {
  const auto refuse = [](Reply& reply) {
    reply.refuse("full");
    return true;
  };
  echoes[4].instead = refuse;
  boot();
  EXPECT_EQ(respondent(0, to("2:2:1")), "2:2:3");
  for (Echo& echo : echoes) echo.instead = refuse;
  for (const char* target : {"2:2:1", "0:0:0"}) {
    const Completion& done = network.call(0, to(target));
    EXPECT_EQ(done.status, CallStatus::refused);
    EXPECT_EQ(done.body, "full");
  }
}

TEST_F(ContactPeer, ARedoForgetsRefusalsButNotForEver) {
  bool first_time = true;
  echoes[4].instead = [&](Reply& reply) {
    if (first_time) reply.refuse("not yet");
    return std::exchange(first_time, false);
  };
  unsigned redos = 0;
  echoes[5].instead = [&](Reply& reply) {
    ++redos;
    reply.redo();
    return true;
  };
  boot();
  EXPECT_EQ(respondent(0, to("2:2:1")), "2:2:1");
  redos = 0;
  EXPECT_EQ(network.call(0, to("2:2:3")).status, CallStatus::timeout);
  EXPECT_EQ(redos, Caller::max_redos + 1);
}

TEST_F(ContactPeer, OneLostFrameNeverChangesWhoServes) {
  boot();
  for (int lost = 0; lost < 10; ++lost) {
    int seen = 0;
    lose_if([&](NodeIndex, NodeIndex, const Message&) { return seen++ == lost; });
    EXPECT_EQ(respondent(0, to("2:2:3")), "2:2:3");
  }
  EXPECT_EQ(caller(0).retransmissions.get(), 10U);
  EXPECT_EQ(caller(0).exclusions.get(), 0U);
  EXPECT_EQ(echoes[5].executions, 10U);
}

TEST_F(ContactPeer, OriginsNearAndFarPickTheSameSubstituteForABlackHole) {
  boot();
  lose_if([](NodeIndex, NodeIndex to, const Message&) { return to == 5; });
  for (const NodeIndex origin : {0, 3, 4}) {
    const Instant began = network.now();
    EXPECT_EQ(respondent(origin, to("2:2:3")), "2:2:1") << origin;
    EXPECT_GE(network.now() - began, 2s) << "not before the routing deadline";
    EXPECT_EQ(caller(origin).exclusions.get(), 1U);
  }
}

TEST_F(ContactPeer, SilenceEndsAsUnknownAtTheDeadline) {
  limits.call_deadline = 1s;
  boot();
  lose_if([](NodeIndex, NodeIndex, const Message&) { return true; });
  const Instant began = network.now();
  EXPECT_EQ(network.call(0, to("2:2:3")).status, CallStatus::timeout);
  EXPECT_LT(std::chrono::abs(network.now() - began - 1s), 1ms);
}

TEST_F(ContactPeer, ASilentOnlyParticipantIsNotTakenForNone) {
  for (NodeIndex index = 0; index < 5; ++index) absent[index] = true;
  boot();
  lose_if([](NodeIndex from, NodeIndex, const Message&) { return from == 5; });
  EXPECT_EQ(network.call(0, to("2:2:3")).status, CallStatus::timeout);
  EXPECT_EQ(echoes[5].executions, 1U);
}

TEST_F(ContactPeer, ACallMadeDuringStartUpWaitsForRoutes) {
  boot();
  network.boot(0);
  EXPECT_EQ(respondent(0, to("2:2:3")), "2:2:3");
}

TEST_F(ContactPeer, AnIdleNodeRepeatsALostCallThatAServiceMadeInTheBackground) {
  boot();
  lose_if([](NodeIndex, NodeIndex, const Message& message) {
    return !message.header.has(flag::retransmitted);
  });
  Completion done;
  network.act(0, [&](Node& node) {
    Caller& calls = node.worker(0, network.now()).endpoint().caller();
    echoes[0].chore = [&] { calls.contact_peer(to("0:0:1"), done, 0); };
  });
  EXPECT_TRUE(network.run_until([&] { return done.results > 0; }, 1s));
  EXPECT_EQ(done.body, "x1");
}

TEST_F(ContactPeer, AnIdleNodeRepeatsALostAnswerThatAServiceGaveInTheBackground) {
  boot();
  const Instant calm = network.now() + 100ms;
  MessageHeader ticket;
  lose_if([&](NodeIndex from, NodeIndex, const Message& message) {
    if (from == 0) ticket = message.header;
    return from == 0 ? message.header.has(flag::retransmitted) : network.now() < calm;
  });
  const std::string answer = random_bytes(random, 5000);
  echoes[1].instead = [&](Reply& reply) {
    echoes[1].chore = [&] {
      Reply later;
      copy_bytes(later.answer(answer.size()).data(), to_bytes(answer));
      network.node(1).worker(0, network.now()).endpoint().responder().complete(ticket, later);
    };
    reply.defer();
    return true;
  };
  EXPECT_EQ(network.call(0, to("0:0:1")).body, answer);
  EXPECT_LT(network.now(), calm + 1s);
}

TEST_F(ContactPeer, RefusesAtOnceWhatIsOverItsLimits) {
  limits.max_calls = 2;
  boot();
  const std::string huge(max_body_size + 1, 'x');
  EXPECT_EQ(network.start(0, to("2:2:3", huge)).status, CallStatus::too_large);
  const Completion& first = network.start(0, to("2:2:3"));
  network.start(0, to("2:2:3"));
  EXPECT_EQ(network.start(0, to("2:2:3")).status, CallStatus::overloaded);
  network.finish(first);
  EXPECT_EQ(respondent(0, to("2:2:3")), "2:2:3");
}

TEST_F(ContactPeer, AnswersFindTheWorkerThatAsked) {
  workers = 3;
  boot();
  for (const char* target : {"0:0:0", "2:2:3"}) {
    for (unsigned worker = 0; worker < workers; ++worker) {
      for (const std::size_t size : {5, 5000}) {
        const std::string body = random_bytes(random, size);
        Call call = to(target, body);
        call.to.flow = static_cast<std::uint16_t>(random.next());
        EXPECT_EQ(network.finish(network.start(0, call, worker)).body.substr(0, size), body);
      }
    }
  }
}

}  // namespace
}  // namespace peerplane::test
