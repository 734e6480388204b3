// Client::watch.

#include <random>

#include "tests/bench/api/api_fixture.hpp"

namespace peerplane::test {
namespace {

using testing::ElementsAre;

std::string text_of(const api::Event& event) {
  constexpr std::array names{"current", "set",         "deleted", "expired",
                             "missed",  "interrupted", "ended"};
  return names.at(static_cast<std::size_t>(event.kind)) +
         (event.value ? " " + event.value->substr(0, 20) : "") +
         (event.cause.empty() ? "" : ": " + event.cause);
}

class Watching : public OneService {
 protected:
  void watch(std::size_t node, api::WatchedKey key = {1, "k"}) {
    const std::size_t before = events.size();
    watches.push_back(network().client(node).watch(
        std::move(key), [this](const api::Event& event) { events.push_back(text_of(event)); }));
    ASSERT_TRUE(run_until([&] { return events.size() > before; }));
  }
  std::vector<std::string> take_events(std::chrono::milliseconds wait = 10ms) {
    network().run_for(wait);
    return std::exchange(events, {});
  }

  const api::Service database{.database = api::TtlDatabase{}, .handler = store_body};
  std::vector<std::string> events;
  std::vector<std::unique_ptr<api::Watch>> watches;
};

TEST_F(Watching, ShowsWritesDeletionAndExpiryThroughAnyNode) {
  start(database);
  for (std::size_t node = 0; node < nodes; ++node) {
    watch(node);
    for (const char* body : {"a", "", "b", "delete", "delete", "c"}) ask(4, {1, "k", body});
    EXPECT_THAT(take_events(59'900ms),
                ElementsAre("current", "set a", "set b", "deleted", "set c"));
    EXPECT_THAT(take_events(150ms), ElementsAre("expired"));
    watches.clear();
  }
  ask(4, {1, "k", "unseen"});
  EXPECT_THAT(take_events(), ElementsAre());
}

TEST_F(Watching, EachWatchOfOneKeyStartsWithItsPresentValue) {
  start(database);
  watch(0);
  ask(1, {1, "k", "a"});
  take_events();
  watch(0);
  ask(1, {1, "k", "b"});
  EXPECT_THAT(take_events(), ElementsAre("current a", "set b", "set b"));
}

TEST_F(Watching, LosesAndReordersNothingOnBadLinks) {
  start(database);
  watch((hash_node("k") + 4) % nodes);
  std::vector<std::string> expected{"current"};
  network().set_loss(0.05);
  for (int i = 0; i < 300; ++i) {
    const std::string body = std::to_string(i) + std::string(i % 50 == 0 ? 100'000 : 0, ' ');
    ASSERT_EQ(ask(i % nodes, {1, "k", body}).status, Status::ok);
    expected.push_back("set " + body.substr(0, 20));
  }
  EXPECT_EQ(take_events(2s), expected);
}

TEST_F(Watching, FollowsTheKeyInSilenceIfNothingWasMissed) {
  start(database);
  const std::size_t home = node_at(ask(0, {1, "k", "a"}).respondent);
  const std::size_t other = home == 0 ? 8 : 0;
  watch(other);
  ASSERT_EQ(leave(home).status, Status::ok);
  network().run_for(2s);
  ask(other, {1, "k", "b"});
  ASSERT_EQ(join(home).status, Status::ok);
  network().run_for(2s);
  ask(other, {1, "k", "c"});
  network().run_for(10ms);
  network().crash(home);
  network().run_for(3s);
  ask(other, {1, "k", "d"});
  EXPECT_THAT(take_events(), ElementsAre("current a", "set b", "set c", "set d"));
}

TEST_F(Watching, SaysWhenItIsInterruptedAndWhatWasMissed) {
  start([&](std::size_t node) {
    api::Service service = database;
    service.participate = node == 8;
    return service;
  });
  ask(0, {1, "k", "a"});
  watch(0);
  network().crash(8);
  EXPECT_THAT(take_events(10s), ElementsAre("current a", HasSubstr("interrupted: no reachable")));
  network().restart(8);
  EXPECT_THAT(take_events(5s), ElementsAre("missed"));
  network().crash(0);
  EXPECT_THAT(take_events(), ElementsAre("ended: the node crashed"));
}

TEST_F(Watching, AFixedKeyShowsItsInitialValueAndNeverExpires) {
  start({.database = api::FixedKeysDatabase{{{"k", "first"}}}, .handler = store_body});
  std::vector<std::chrono::milliseconds> ttls;
  const auto lives = network().client(1).watch(
      {1, "k"}, [&](const api::Event& event) { ttls.push_back(event.ttl); });
  watch(0);
  network().run_for(10ms);
  ask(1, {1, "k", "second"});
  EXPECT_THAT(take_events(), ElementsAre("current first", "set second"));
  EXPECT_THAT(ttls, ElementsAre(0ms, 0ms));
  watch(0, {1, "other"});
  EXPECT_THAT(take_events(), ElementsAre(HasSubstr("ended: the service has no such key")));
}

TEST_F(Watching, IsRefusedWithItsCause) {
  start({.handler = store_body});
  watch(0);
  watch(0, {1, std::string(1025, 'k')});
  watch(0, {1, "k", 99});
  watch(0, {40'000, "k"});
  EXPECT_THAT(take_events(), ElementsAre(HasSubstr("no database"), HasSubstr("1 KiB"),
                                         HasSubstr("scope"), HasSubstr("that id")));
  watches.clear();
  for (int key = 0; key < 1024; ++key) watch(0, {0, std::to_string(key)});
  EXPECT_THAT(take_events(), testing::Each("current"));
  watch(0, {0, "one more"});
  EXPECT_THAT(take_events(), ElementsAre(HasSubstr("at most 1024")));
}

TEST_F(Watching, AWatcherThatCannotKeepUpGetsTheLatestValueAndHoldsNoWriteUp) {
  start([&](std::size_t) { return database; }, "line:12");
  const std::size_t home = hash_node("k");
  watch(home < 6 ? 11 : 0);
  // Its node's own calls cross no link, while each value takes the watcher many round trips.
  for (int i = 0; i < 60; ++i) {
    network().client(home).call(
        {1, "k", std::to_string(i) + std::string(1'000'000, ' ')},
        [](const api::Result& result) { EXPECT_EQ(result.status, Status::ok); });
  }
  ASSERT_TRUE(network().settle());
  const std::string last = ask(home, {1, "k"}).answer.substr(0, 20);
  const std::vector<std::string> seen = take_events(2s);
  EXPECT_LT(seen.size(), 60U);
  EXPECT_THAT(seen, testing::Contains(testing::StartsWith("missed")));
  EXPECT_THAT(seen.back(), testing::EndsWith(last));
}

TEST(WatchingUnderFaults, AlwaysEndsWithTheTrueValue) {
  for (std::uint64_t run = seed(); run < seed() + runs(20); ++run) {
    SCOPED_TRACE(run);
    std::mt19937_64 random(run);
    std::array<api::Event, 4> last;
    api::Simulator network("full:6", {{"tested", 1, api::TtlDatabase{}, store_body}}, run);
    std::vector<std::unique_ptr<api::Watch>> watches;
    watches.reserve(last.size());
    for (std::size_t key = 0; key < last.size(); ++key) {
      watches.push_back(network.client(key % 2).watch(
          {1, std::to_string(key)},
          [&last, key](api::Event event) { last[key] = std::move(event); }));
    }
    network.set_loss(0.1);
    for (int step = 0; step < 300; ++step) {
      network.client(random() % 6)
          .call({1, std::to_string(random() % last.size()),
                 random() % 4 == 0 ? "delete" : std::to_string(step)},
                [](const api::Result&) {});
      network.run_for(random() % 40 * 1ms);
      const std::size_t victim = 2 + random() % 4;
      const std::uint64_t fault = random() % 100;
      if (fault == 0) network.crash(victim);
      if (fault == 1) network.restart(victim);
      if (fault == 2) network.client(victim).leave(1, [](const api::Result&) {});
      if (fault == 3) network.client(victim).join(1, [](const api::Result&) {});
    }
    network.set_loss(0);
    ASSERT_TRUE(network.settle());
    network.run_for(2s);
    for (std::size_t key = 0; key < last.size(); ++key) {
      network.client(0).call({1, std::to_string(key)}, [&last, key](const api::Result& truth) {
        EXPECT_LT(last[key].kind, api::Event::Kind::interrupted);
        EXPECT_EQ(last[key].value.value_or("none"), truth.answer);
      });
    }
    ASSERT_TRUE(network.settle());
  }
}

}  // namespace
}  // namespace peerplane::test
