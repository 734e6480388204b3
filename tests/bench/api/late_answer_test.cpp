// Handlers that answer later.

#include <thread>

#include "tests/bench/api/api_fixture.hpp"

namespace peerplane::test {
namespace {

// The parameter says whether the service has a database.
class LateAnswer : public OneService, public testing::WithParamInterface<bool> {
 protected:
  void start_keeping(api::Service service = {}) {
    if (GetParam()) service.database = api::TtlDatabase{};
    service.async_handler = [this](const Exchange& call) { kept.push_back(call); };
    start(service);
  }
  void begin_call(std::size_t node, const std::string& key) {
    network().client(node).call({1, key},
                                [this](const api::Result& got) { results.push_back(got); });
    network().run_for(100ms);
  }

  std::vector<Exchange> kept;
  std::vector<api::Result> results;
};

TEST_P(LateAnswer, ComesFromAnyThreadAndTheHandlerRunsOnceThoughFramesAreLost) {
  start_keeping();
  network().set_loss(0.05);
  for (std::size_t node = 0; node < nodes; ++node) begin_call(node, std::to_string(node));
  network().run_for(3s);
  ASSERT_EQ(kept.size(), nodes);
  EXPECT_TRUE(results.empty());
  std::thread([&] {
    for (const Exchange& call : kept) {
      call->answer("late");
      call->reject("only the first counts");
    }
  }).join();
  ASSERT_TRUE(run_until([&] { return results.size() == nodes; }));
  for (const api::Result& result : results) EXPECT_EQ(result.answer, "late");
}

TEST_P(LateAnswer, HasADeadline) {
  start_keeping({.answer_within = 2s});
  begin_call(0, "k");
  EXPECT_EQ(kept.at(0)->time_left(), 2s);
  network().run_for(1800ms);
  EXPECT_TRUE(results.empty());
  network().run_for(200ms);
  ASSERT_EQ(results.size(), 1U);
  EXPECT_EQ(results[0].status, Status::unknown);
  EXPECT_THAT(results[0].answer, HasSubstr("in time"));
  if (GetParam()) kept[0]->record() = {"too late", 1min};
  kept[0]->answer("too late");
  begin_call(0, "k");
  EXPECT_TRUE(!GetParam() || !kept.at(1)->record().value);
}

TEST_P(LateAnswer, EndsAtOnceIfItIsDropped) {
  start_keeping();
  begin_call(0, "k");
  kept.clear();
  network().run_for(100ms);
  EXPECT_EQ(results.at(0).status, Status::unknown);
}

TEST_P(LateAnswer, IsRefusedPastTheBound) {
  start_keeping({.max_open_exchanges = 2});
  for (int key = 0; key < 40; ++key) begin_call(0, std::to_string(key));
  EXPECT_LE(kept.size(), 2 * nodes);
  EXPECT_EQ(kept.size() + results.size(), 40U);
  for (const api::Result& result : results) EXPECT_EQ(result.status, Status::overloaded);
  const std::size_t before = kept.size();
  for (const Exchange& call : kept) call->answer("");
  begin_call(0, "39");
  EXPECT_EQ(kept.size(), before + 1);
}

TEST_P(LateAnswer, MayOutliveItsNode) {
  start_keeping();
  begin_call(0, "k");
  for (std::size_t node = 0; node < nodes; ++node) network().restart(node);
  kept.at(0)->answer("to nobody");
  EXPECT_EQ(await([&](const auto& done) { kept[0]->client().call({1, "k"}, done); }).answer,
            "the node is down");
  EXPECT_EQ(results.at(0).status, Status::unknown);
}

INSTANTIATE_TEST_SUITE_P(WithAndWithoutDatabase, LateAnswer, testing::Bool());

TEST_F(OneService, ALateAnswerToARecordThatHasExpiredMeanwhileIsRunAgain) {
  Exchange kept;
  start({.database = api::TtlDatabase{}, .async_handler = [&](const Exchange& call) {
           if (call->record().value) return void(kept = call);
           call->record() = {call->body(), 1s};
           call->answer(call->is_repeat() ? "again" : "first");
         }});
  EXPECT_EQ(ask(0, {1, "k", "a"}).answer, "first");
  const api::Result result = await([&](const auto& done) {
    network().client(0).call({1, "k", "b"}, done);
    network().run_for(2s);
    kept->record().value = "b";
    kept->answer("on what is gone");
  });
  EXPECT_EQ(result.answer, "again");
}

// Each call reads the count, asks another service, and only then writes it.
TEST(LateAnswers, KeepTheirKeyToThemselvesSoNoIncrementIsLostThroughRestarts) {
  const auto count = [](const Exchange& call) {
    const int before = std::stoi(call->record().value.value_or("0"));
    if (call->body().empty()) return call->answer(std::to_string(before));
    call->client().call({2, call->caller()}, [call, before](const api::Result&) {
      call->record() = {std::to_string(before + 1), 1h};
      call->answer(*call->record().value);
    });
  };
  for (std::uint64_t run = seed(); run < seed() + runs(10); ++run) {
    SCOPED_TRACE(run);
    std::multiset<int> counts;
    int unknown = 0;
    int final_count = 0;
    api::Simulator network(
        "full:5",
        {{.name = "count", .id = 1, .database = api::TtlDatabase{}, .async_handler = count},
         {.name = "other", .id = 2, .handler = store_body}},
        run);
    network.set_loss(0.03);
    for (std::size_t step = 0; step < 500; ++step) {
      network.client(step % 5).call({1, "k", "+"}, [&](const api::Result& result) {
        if (result.status == Status::ok) counts.insert(std::stoi(result.answer));
        unknown += result.status == Status::unknown ? 1 : 0;
      });
      network.run_for(step % 4 == 0 ? 100ms : 200us);
      if (step % 100 == 50) network.restart(step / 100);
    }
    network.set_loss(0);
    ASSERT_TRUE(network.settle());
    network.client(0).call({1, "k"},
                           [&](const api::Result& got) { final_count = std::stoi(got.answer); });
    ASSERT_TRUE(network.settle());
    EXPECT_GT(counts.size(), 400U);
    EXPECT_EQ(std::set(counts.begin(), counts.end()).size(), counts.size());
    EXPECT_GE(final_count, std::ssize(counts));
    EXPECT_LE(final_count, std::ssize(counts) + unknown);
  }
}

}  // namespace
}  // namespace peerplane::test
