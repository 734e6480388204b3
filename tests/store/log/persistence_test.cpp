// Whole nodes with a log, on simulated disks.

#include <gmock/gmock.h>

#include "tests/support/redis_connection.hpp"
#include "tests/support/seed.hpp"
#include "tests/support/simulated_disk.hpp"
#include "tests/support/test_network.hpp"

namespace peerplane::test {
namespace {

using testing::Contains;
using testing::HasSubstr;

class Persisting : public testing::Test {
 protected:
  static constexpr NodeIndex nodes = 3;

  Persisting() {
    for (auto& disk : disks)
      disk = std::make_shared<SimulatedDisk>([this] { return network.now(); });
  }

  void boot(std::initializer_list<NodeIndex> some = {0, 1, 2}) {
    for (const NodeIndex node : some) network.boot(node);
    network.settle();
  }
  void cut_power(std::initializer_list<NodeIndex> some = {0, 1, 2}) {
    for (const NodeIndex node : some) {
      network.crash(node);
      disks[node]->cut_power(random);
    }
  }
  Outcome write(const std::string& key, std::string_view value = "v", Ttl ttl = {}) {
    return network.store(origin, Operation::upsert, key, value, ttl).outcome;
  }
  std::string read(const std::string& key) {
    const StoreResult result = network.store(origin, Operation::read, key);
    return result.outcome == Outcome::not_found ? "none"
           : result.outcome == Outcome::ok      ? std::string(to_text(result.value))
                                                : std::string(describe(result.outcome));
  }
  void fill(int count, std::string_view value = "v") {
    for (int i = 0; i < count; ++i) ASSERT_EQ(write(std::to_string(i), value), Outcome::ok);
  }
  int count(int among, std::string_view value = "v") {
    int found = 0;
    for (int i = 0; i < among; ++i) found += read(std::to_string(i)) == value ? 1 : 0;
    return found;
  }
  std::uint64_t total(Counter StoreCounters::* counter) { return network.total(counter); }
  const LogCounters& log_counters(NodeIndex node = 0) {
    return network.node(node).logs().all().front().log.counters();
  }
  void adjust(NodeIndex node, NodeSettings& settings) {
    settings.persistence = persistence;
    settings.workers = workers;
    settings.max_records = max_records;
    settings.database.copies = copies;
    settings.ttl.max_ttl = max_ttl;
    settings.wall_clock = [this, node](Instant now) {
      return UnixTime(now.time_since_epoch() + (is_in_1970[node] ? 0h : 500'000h) +
                      wall_lead[node]);
    };
    settings.disk = {.open = [disk = disks[node]](ServiceId) { return disk; },
                     .boot = boot_id,
                     .least_log_size = 16 << 10,
                     .report = [this](bool, const std::string& text) { log.push_back(text); }};
  }

  Random random{seed()};
  Persistence persistence = Persistence::always;
  unsigned workers = 1;
  unsigned copies = 3;
  std::size_t max_records = SIZE_MAX;
  Ttl max_ttl = 48h;
  std::uint64_t boot_id = 0;  // Unknown, as if each start followed a reboot.
  NodeIndex origin = 0;
  std::array<bool, nodes> is_in_1970{};
  std::array<Duration, nodes> wall_lead{};
  std::array<std::shared_ptr<SimulatedDisk>, nodes> disks;
  std::vector<std::string> log;
  TestNetwork network{Layout::ring({3}, {"0", "1", "2"}),
                      [this](NodeIndex node, NodeSettings& settings) { adjust(node, settings); },
                      seed(), 2 << 20};
};

TEST_F(Persisting, NothingAcknowledgedIsLostOrEverReadAsMissing) {
  copies = 1;
  boot();
  fill(300);
  cut_power();
  disks[2]->stalled_until = network.now() + 3s;
  network.boot_all();
  EXPECT_EQ(count(300), 300);
  EXPECT_THAT(log, testing::IsEmpty());
}

TEST_F(Persisting, WithSecondAStopLosesNothingAndACutOnlyTheLastSecond) {
  persistence = Persistence::second;
  boot();
  fill(100);
  for (NodeIndex node = 0; node < nodes; ++node)
    ASSERT_TRUE(network.node(node).finish_logs(network.now()));
  cut_power();
  boot();
  EXPECT_EQ(count(100), 100);
  fill(100, "later");
  network.run_for(1s);
  cut_power();
  boot();
  EXPECT_EQ(count(100, "later"), 100);
}

TEST_F(Persisting, TimeSpentDownCountsAgainstEachTtl) {
  boot();
  write("brief", "v", 20s);
  write("long", "v", 100s);
  cut_power();
  network.run_for(30s);
  boot();
  EXPECT_EQ(read("brief"), "none");
  EXPECT_THAT(network.store(0, Operation::read, "long").remaining,
              testing::AllOf(testing::Lt(69s), testing::Gt(65s)));
}

TEST_F(Persisting, In1970RecordsAreKeptBackUntilTheClockIsSetAndADeleteMeanwhileHolds) {
  boot();
  for (const char* key : {"kept", "deleted", "replaced"}) write(key);
  write("brief", "v", 5s);
  cut_power();
  network.run_for(10s);
  is_in_1970.fill(true);
  for (int boots = 0; boots < 2; ++boots) {
    cut_power();
    boot();
    EXPECT_EQ(read("brief"), "none");
    EXPECT_EQ(read("kept"), "none");
  }
  EXPECT_THAT(log, Contains(HasSubstr("may have expired")));
  network.store(0, Operation::remove, "deleted");
  write("replaced", "new");
  network.run_for(1min);
  is_in_1970.fill(false);
  for (int boots = 0; boots < 2; ++boots) {
    network.run_for(2s);
    network.settle();
    EXPECT_EQ(read("kept") + read("deleted") + read("replaced") + read("brief"), "vnonenewnone");
    cut_power();
    boot();
  }
}

TEST_F(Persisting, WhatWasWrittenIn1970SurvivesARestartOfTheDaemonAlone) {
  boot({0});
  write("old", "v", 24h);
  cut_power({0});
  network.run_for(2h);
  is_in_1970[0] = true;
  boot_id = 1;
  boot({0});
  write("new", "v", 1h);
  boot({0});
  EXPECT_EQ(read("old") + read("new"), "nonev");
  is_in_1970[0] = false;
  boot({0});
  EXPECT_EQ(read("old") + read("new"), "vv");
}

TEST_F(Persisting, OneWallClockThatIsAheadAtABootCostsNoRecordThatOthersHold) {
  boot();
  fill(50);
  cut_power();
  wall_lead[0] = 24h;
  boot({0});
  EXPECT_EQ(count(50), 0);
  for (const NodeIndex other : {1, 2}) network.cut_both_ways(0, other);
  boot({1, 2});
  for (const NodeIndex other : {1, 2}) network.cut_both_ways(0, other, false);
  network.settle();
  EXPECT_EQ(count(50), 50);
}

TEST_F(Persisting, ACopyThatMayBeTooOldHereGivesWayToTheOtherHolders) {
  boot();
  cut_power();
  network.run_for(2h);
  is_in_1970[0] = true;
  boot();
  const std::string key = network.key_aimed_at(0, "key");
  write(key, "v", 1h);
  cut_power();
  is_in_1970[0] = false;
  boot();
  EXPECT_EQ(read(key), "v");
}

TEST_F(Persisting, WithoutAnyClockWhatWasKeptBackGoesOnceItHasSurelyExpired) {
  max_ttl = 3min;
  is_in_1970[0] = true;
  for (int boots = 0; boots < 12; ++boots) {
    boot({0});
    write("key", "v", 1min);
    network.run_for(70s);
    cut_power({0});
  }
  EXPECT_LE(disks[0]->files.size(), 5U);
}

TEST_F(Persisting, AnEmptiedFileDoesNotMakeTheTimeOfLaterOnesKnown) {
  is_in_1970[0] = true;
  for (int boots = 0; boots < 2; ++boots) {
    boot({0});
    write("brief", "v", 5s);
    cut_power({0});
  }
  disks[0]->files.begin()->second = {};
  network.run_for(10s);
  boot({0});
  EXPECT_EQ(read("brief"), "none");
}

TEST_F(Persisting, RecordsThatDoNotFitAreNoticedThoughOlderOnesAreKeptBack) {
  boot({0});
  cut_power({0});
  is_in_1970[0] = true;
  boot_id = 1;
  boot({0});
  fill(200);
  max_records = 100;
  network.boot(0);
  network.run_for(5s);
  EXPECT_EQ(network.node(0).store_counters(0).restoration.get(),
            static_cast<std::uint64_t>(Restoration::no_room));
}

TEST_F(Persisting, ANodeIn1970LearnsItsDowntimeFromNodesThatStayedUp) {
  copies = 1;
  boot();
  network.run_for(2s);
  const std::string brief = network.key_aimed_at(1, "brief");
  write(brief, "v", 5s);
  fill(30);
  cut_power({1});
  network.run_for(10s);
  is_in_1970[1] = true;
  boot({1});
  EXPECT_EQ(count(30), 30);
  EXPECT_EQ(read(brief), "none");
}

TEST_F(Persisting, ADeletedKeyStaysDeletedWhenItsOnlyHolderComesBackLate) {
  copies = 1;
  boot();
  const std::string key = network.key_aimed_at(2, "key");
  write(key, "old", 24h);
  network.settle();
  cut_power();
  boot({0});
  network.store(0, Operation::remove, key);
  network.run_for(1min);
  cut_power({0});
  network.run_for(5h);
  boot({1, 0});
  network.run_for(1min);
  boot({2});
  network.settle();
  EXPECT_EQ(read(key), "none");
}

TEST_F(Persisting, ARestartedNodeFetchesOnlyWhatItMissed) {
  boot();
  fill(1000);
  cut_power({1});
  network.settle();
  fill(10, "new");
  const std::uint64_t before = total(&StoreCounters::repair_copies);
  boot({1});
  EXPECT_LE(total(&StoreCounters::repair_copies) - before, 2 * 10U);
  cut_power({0, 2});
  network.settle();
  origin = 1;
  EXPECT_EQ(count(1000, "new"), 10);
}

TEST_F(Persisting, ItOpensWithOtherWorkersAndIsLeftWholeIfItDoesNotFit) {
  boot({0});
  fill(200);
  for (const unsigned next : {3, 2}) {
    cut_power({0});
    workers = next;
    boot({0});
    EXPECT_EQ(count(200), 200);
  }
  cut_power({0});
  max_records = 100;
  network.boot(0);
  network.run_for(1min);
  EXPECT_FALSE(network.settled());
  EXPECT_EQ(network.node(0).store_counters(0).restoration.get(),
            static_cast<std::uint64_t>(Restoration::no_room));
  max_records = SIZE_MAX;
  boot({0});
  EXPECT_EQ(count(200), 200);
}

TEST_F(Persisting, AStoreThatWasFullToTheLastPageFitsAgain) {
  persistence = Persistence::second;
  boot({0});
  int written = 0;
  while (write(std::to_string(written), std::string(written % 200, 'v')) == Outcome::ok) ++written;
  for (int boots = 0; boots < 3; ++boots) {
    network.run_for(1s);
    cut_power({0});
    boot({0});
    EXPECT_EQ(total(&StoreCounters::records), static_cast<std::uint64_t>(written));
  }
}

TEST_F(Persisting, TheLogStaysWithinThreeTimesTheDataAndShrinksWithIt) {
  persistence = Persistence::second;
  boot({0});
  constexpr std::size_t keys = 2000;
  const std::string value(200, 'v');
  std::size_t most = 0;
  for (std::size_t i = 0; i < 12 * keys; ++i) {
    write(std::to_string(i < keys ? i : random.below(keys)), value, 1min);
    if (i % 50 == 0) network.run_for(10ms);
    most = std::max(most, disks[0]->size());
    if (i % 5000 == 4999) {
      network.run_for(1s);
      cut_power({0});
      boot({0});
      ASSERT_EQ(total(&StoreCounters::records), keys);
    }
  }
  EXPECT_LT(most, 3 * keys * value.size() + (64 << 10));
  network.run_for(70s);
  EXPECT_LT(disks[0]->size(), 64U << 10);
}

TEST_F(Persisting, AFullDiskRefusesWritesServesReadsAndRecovers) {
  boot({0});
  write("early");
  disks[0]->full_until = network.now() + 10s;
  EXPECT_EQ(write("unsure"), Outcome::timeout);
  EXPECT_EQ(write("early", "refused"), Outcome::disk_failed);
  EXPECT_EQ(network.store(0, Operation::insert, "unsure").outcome, Outcome::disk_failed);
  EXPECT_EQ(read("early"), "v");
  EXPECT_EQ(read("unsure"), describe(Outcome::timeout));
  EXPECT_FALSE(network.settled());
  EXPECT_THAT(log, testing::ElementsAre(HasSubstr("the disk is full")));
  network.run_for(12s);
  EXPECT_LE(disks[0]->files.size(), 3U);
  EXPECT_EQ(write("late"), Outcome::ok);
  cut_power({0});
  boot({0});
  EXPECT_EQ(read("early") + read("late"), "vv");
  EXPECT_EQ(log_counters().damaged.get(), 0U);
}

TEST_F(Persisting, AFullHashNodeShowsNoWriteThatOnlyAFailedDiskHas) {
  copies = 1;
  max_records = 0;
  network.boot(0);
  max_records = SIZE_MAX;
  boot({1});
  const std::string key = network.key_aimed_at(0, "key");
  ASSERT_EQ(write(key, "old"), Outcome::ok);
  network.settle();
  disks[1]->failing_until = never;
  ASSERT_NE(write(key, "new"), Outcome::ok);
  EXPECT_EQ(read(key), describe(Outcome::timeout));
}

TEST_F(Persisting, ANodeThatIsStoppingKeepsItsLogThoughItHasHandedOver) {
  boot();
  fill(50);
  network.act(0, [&](Node& node) {
    node.expect_return();
    node.set_participation(store_service, false, network.now());
  });
  network.run_for(2s);
  cut_power();
  boot({0});
  EXPECT_EQ(count(50), 50);
}

TEST_F(Persisting, AfterAFailedSyncWhatWasAcknowledgedIsWrittenAgain) {
  persistence = Persistence::second;
  boot({0});
  disks[0]->failing_until = network.now() + 2s;
  ASSERT_EQ(write("key"), Outcome::ok);
  network.run_for(5s);
  EXPECT_GT(log_counters().failures.get(), 0U);
  cut_power({0});
  boot({0});
  EXPECT_EQ(read("key"), "v");
}

TEST_F(Persisting, ADiskThatHangsHoldsWritesBackAfterASecondButNotReads) {
  persistence = Persistence::second;
  boot({0});
  const Instant ends_at = disks[0]->stalled_until = network.now() + 4s;
  write("first");
  network.run_for(1100ms);
  EXPECT_EQ(read("first"), "v");
  EXPECT_LT(network.now(), ends_at);
  EXPECT_EQ(write("second"), Outcome::ok);
  EXPECT_GE(network.now(), ends_at);
  EXPECT_GT(total(&StoreCounters::disk_waits), 0U);
}

TEST_F(Persisting, DamageIsReportedOnceAndMendedFromTheOtherHolders) {
  boot();
  fill(500);
  cut_power();
  Buffer& bytes = disks[0]->files.begin()->second.bytes;
  std::fill_n(&bytes[bytes.size() / 2], 500, std::byte{0x55});
  boot();
  EXPECT_THAT(log, testing::ElementsAre(HasSubstr("is damaged")));
  network.run_for(2s);
  cut_power();
  boot({0});
  EXPECT_EQ(count(500), 500);
  EXPECT_EQ(log.size(), 1U);
}

TEST_F(Persisting, ALaterFormatIsRefused) {
  disks[0]->files[SegmentName{1, 1, 2, log_format + 1}.text()];
  EXPECT_THAT([&] { network.boot(0); },
              testing::ThrowsMessage<std::runtime_error>(HasSubstr("later version")));
}

TEST_F(Persisting, APipelineRunsInOrderSharesOneSyncAndIsNotAnsweredBefore) {
  boot({0});
  const resp::Rules rules;
  RedisConnection connection(network, 0, rules);
  resp::Session& session = connection.session();
  const std::uint64_t syncs = log_counters().syncs.get();
  disks[0]->stalled_until = network.now() + 100ms;
  session.receive("SET a 1\r\nINCR a\r\nGET a\r\nDEL a\r\nGET a\r\n");
  connection.advance();
  network.run_for(90ms);
  EXPECT_EQ(session.output(), "");
  network.run_for(20ms);
  EXPECT_EQ(session.output(), "+OK\r\n:2\r\n$1\r\n2\r\n:1\r\n$-1\r\n");
  EXPECT_EQ(log_counters().syncs.get() - syncs, 1U);
}

}  // namespace
}  // namespace peerplane::test
