// Copies, repair and hand-over, case by case. Several of these are where the Netsukuku documents go
// wrong or say nothing.

#include "tests/store/db/copies_fixture.hpp"

namespace peerplane::test {
namespace {

TEST_F(Copies, AreWrittenInParallelOnceKnownAndBeforeTheAnswer) {
  boot();
  write(key_of(0), "first");
  EXPECT_EQ(total(&StoreCounters::records), 3U);
  network.settle();
  const Instant began = network.now();
  write(key_of(0), "second");
  EXPECT_LT(network.now() - began, 5ms) << "two round trips of 2 ms";
}

TEST_F(Copies, AreRepairedWithoutAReadAndOnlyWhereHoldersChanged) {
  boot();
  fill(600);
  const std::uint64_t sent_before = total(&StoreCounters::repair_copies);
  network.run_for(60s);
  EXPECT_EQ(total(&StoreCounters::repair_copies), sent_before);
  const std::uint64_t lost = network.node(0).store_counters(0).records.get();
  network.crash(0);
  network.settle();
  EXPECT_EQ(total(&StoreCounters::records), 1800U);
  EXPECT_LT(total(&StoreCounters::repair_copies) - sent_before, 7 * lost);
  for (const NodeIndex node : {1, 2, 3}) {
    network.crash(node);
    network.settle();
  }
  for (int i = 0; i < 600; ++i) ASSERT_EQ(read(5, std::to_string(i)), "v");
}

TEST_F(Copies, AJoinerIsHandedItsShareAndTheExHoldersDropTheirs) {
  boot({0});
  fill(600);
  network.boot(0);
  ASSERT_TRUE(network.run_until([&] { return network.node(0).ready(network.now()); }, 2s));
  EXPECT_NEAR(static_cast<double>(network.node(0).store_counters(0).records.get()), 300, 50);
  network.settle();
  EXPECT_EQ(total(&StoreCounters::records), 1800U);
}

TEST_F(Copies, NodesThatBootTogetherAreExhaustiveWithoutACall) {
  boot();
  EXPECT_EQ(network.data_traffic().frames, 0U);
  EXPECT_EQ(read(5, key_of(0)), not_found);
  EXPECT_EQ(total(&StoreCounters::retrievals), 0U);
}

// The two coherence examples: a client that has yet to hear of the joiner writes, or reads.
class Coherence : public Copies {
 protected:
  void join_unseen_by_five() {
    common.database.copies = 1;
    boot({0});
    write(key, "old");
    network.settle();
    network.hooks().filter = [until = network.now() + 400ms, this](NodeIndex from, NodeIndex to,
                                                                   MutableBytes payload) {
      const bool is_routes = load<ControlType>(&payload[sizeof(LinkHeader)]) == ControlType::routes;
      return network.now() > until || to != 5 || (from != 0 && !is_routes);
    };
    network.boot(0);
    network.run_for(50ms);
  }
  const std::string key = key_of(0);
};

TEST_F(Coherence, AWriteSentToTheOldHolderIsSeenAtTheNewOne) {
  join_unseen_by_five();
  write(key, "new", {}, 5);
  EXPECT_EQ(read(4, key), "new");
}

TEST_F(Coherence, AWriteAtTheNewHolderIsSeenByAClientThatAsksTheOldOne) {
  join_unseen_by_five();
  write(key, "new", {}, 4);
  EXPECT_EQ(read(5, key), "new");
}

TEST_F(Copies, AFailedRetrievalIsNotTakenForNotFound) {
  boot({0});
  write(key_of(0), "v");
  network.hooks().filter = [](NodeIndex from, NodeIndex to, MutableBytes payload) {
    if (is_control(payload)) return true;
    const MessageHeader header = checked_message(&payload[sizeof(LinkHeader)]).header;
    const bool is_client = header.origin == Address{5} || header.target == Address{5};
    return is_client || (from != 0 && to != 0);
  };
  network.boot(0);
  network.run_for(2s);
  EXPECT_EQ(read(5, key_of(0)), describe(Outcome::timeout));
  network.hooks().filter = {};
  EXPECT_EQ(read(5, key_of(0)), "v");
}

TEST_F(Copies, AReplicaNeverServesAnExpiredKeyEvenIfItsCopyCameLate) {
  boot();
  const Instant began = network.now();
  network.hooks().filter = [&](NodeIndex, NodeIndex to, MutableBytes payload) {
    return to != 1 || is_control(payload) || network.now() > began + 1s;
  };
  write(key_of(0), "v", 3s);
  network.crash(0);
  network.run_for(began + 2900ms - network.now());
  EXPECT_EQ(read(5, key_of(0)), "v");
  network.run_for(began + 3010ms - network.now());
  EXPECT_EQ(read(5, key_of(0)), not_found);
}

TEST_F(Copies, AfterAPartitionTheLatestWinsAndWhatWasDeletedOrCutShortStaysGone) {
  boot();
  for (NodeIndex node = 0; node < 3; ++node) write(key_of(node), "old");
  partition(2, true);
  ASSERT_EQ(network.store(0, Operation::remove, key_of(0)).outcome, Outcome::ok);
  write(key_of(1), "left", {}, 0);
  write(key_of(1), "right", {}, 5);
  write(key_of(2), "brief", 10ms, 5);
  network.run_for(1s);
  partition(2, false);
  for (NodeIndex gone = 0; gone < 4; ++gone) {
    EXPECT_EQ(read(5, key_of(0)), not_found);
    EXPECT_EQ(read(5, key_of(1)), "right");
    EXPECT_EQ(read(5, key_of(2)), not_found);
    network.crash(gone);
    network.settle();
  }
}

TEST_F(Copies, AStalledHashNodeRejoinsBeforeItAnswers) {
  boot();
  write(key_of(0), "old");
  network.stall(0, 3s);
  write(key_of(0), "new");
  ASSERT_TRUE(network.run_until([&] { return !network.is_stalled(0); }, 3s));
  EXPECT_EQ(read(0, key_of(0)), "new");
}

TEST_F(Copies, InsertsSpillOverUntilAllAreFullAndEveryAcceptedKeyReadsBack) {
  common.max_records = 20;
  common.database.copies = 1;
  common.database.max_listed_keys = 4;
  boot();
  int accepted = 0;
  while (network.store(5, Operation::insert, std::to_string(accepted), "v").outcome == Outcome::ok)
    ++accepted;
  EXPECT_EQ(accepted, 120);
  EXPECT_EQ(network.store(2, Operation::insert, "more").outcome, Outcome::out_of_memory);
  for (int i = 0; i < accepted; ++i) ASSERT_EQ(read(i % 6, std::to_string(i)), "v");
  EXPECT_EQ(read(0, "more"), not_found);

  // Deleting a key that nearer nodes had no room for makes room, and does not bring it back.
  EXPECT_EQ(network.store(1, Operation::remove, "119").outcome, Outcome::ok);
  network.settle();
  EXPECT_EQ(read(0, "119"), not_found);
}

TEST_F(Copies, ASpilledCopyIsRestoredWhenItsHolderRestarts) {
  common.database.copies = 2;
  tiny_node = 0;
  boot();
  const std::vector<std::string> keys{key_of(0), key_of(0, "other")};
  for (const std::string& key : keys) {
    write(key, "v");
    network.settle();
  }
  for (const NodeIndex node : {2, 1}) {
    network.boot(node);
    network.settle();
  }
  for (const std::string& key : keys) EXPECT_EQ(read(5, key), "v");
}

TEST_F(Copies, ARecordThatWasShortOfRoomGetsItsCopyOnceThereIsSome) {
  common.database.copies = 6;
  tiny_node = 3;
  boot();
  write(key_of(0, "brief"), "v", 2s);
  write(key_of(0), "v");
  network.settle();
  ASSERT_EQ(total(&StoreCounters::records), 11U);
  network.run_for(20s);
  EXPECT_EQ(total(&StoreCounters::records), 6U);
}

TEST_F(Copies, WhatALeaverRefusedIsSentToItIfItStays) {
  boot();
  write(key_of(0, "earlier"), "v");
  network.settle();
  for (const bool leaving : {true, false}) {
    network.act(
        1, [&](Node& node) { node.worker(0, network.now()).database()->set_leaving(leaving); });
    if (leaving) write(key_of(0), "v");
    network.settle();
  }
  EXPECT_EQ(network.node(1).store_counters(0).records.get(), 2U);
  EXPECT_EQ(total(&StoreCounters::records), 6U);
}

TEST_F(Copies, ANodeWhoseLinksComeUpLateRejoinsBeforeItAnswers) {
  boot();
  write(key_of(0), "kept");
  network.boot(0);
  partition(0, true);
  for (NodeIndex node = 1; node < network.size(); ++node) network.cut_both_ways(0, node, false);
  ASSERT_TRUE(network.run_until(
      [&] { return network.node(0).map().visible(store_service).sees_others(); }, 5s, 100us));
  EXPECT_EQ(network.store(0, Operation::insert, key_of(0), "usurper").outcome, Outcome::not_free);
}

TEST_F(Copies, ANodeThatLeftBeforeItEverServedTakesCopiesWhenItReturns) {
  common.database.copies = 6;
  boot({0});
  for (const bool returns_at_once : {false, true}) {
    network.boot(0);
    network.act(0,
                [&](Node& node) { node.worker(0, network.now()).database()->set_leaving(true); });
    network.act(0,
                [&](Node& node) { node.set_participation(store_service, false, network.now()); });
    if (!returns_at_once) network.settle();
    network.act(0, [&](Node& node) { node.set_participation(store_service, true, network.now()); });
    network.settle();
    write("key", "v");
    EXPECT_EQ(total(&StoreCounters::records), 6U) << returns_at_once;
  }
}

// No survey sees the node gone, so only its run can tell the others that it has nothing.
TEST_F(Copies, ANodeThatLeavesAndReturnsIsANewRun) {
  boot();
  const auto run_of = [&](NodeIndex node) {
    const PeerRequest locate{PeerOperation::locate};
    const Address target = network.address(node);
    const Completion& answer =
        network.call(0, {.to = {store_service, target, network.space().top()},
                         .head = bytes_of(locate),
                         .tail = bytes_of(target),
                         .read_only = true});
    EXPECT_EQ(answer.respondent, target);
    return std::uint32_t{load<PeerState>(to_bytes(answer.body).data()).run};
  };
  const std::uint32_t before = run_of(1);
  for (const bool takes_part : {false, true}) {
    network.act(
        1, [&](Node& node) { node.set_participation(store_service, takes_part, network.now()); });
  }
  network.settle();
  EXPECT_NE(run_of(1), before);
  const std::string key = key_of(1);
  write(key, "v");
  const Shard& shard = network.node(1).shard(0);
  const auto record = shard.find(to_bytes(key), shard.hash(to_bytes(key)), network.now());
  EXPECT_EQ(record.value().version().writer, writer_id(run_of(1), 0));
}

TEST_F(Copies, AUnixTimeGivenToAStartingNodeIsKeptThoughTheRequestIsHeldUp) {
  boot({5});
  network.boot(5);
  const std::string key = key_of(0);
  const Instant expiry = network.now() + 10s;
  Completion call;
  network.act(5, [&](Node& node) {
    TtlClient& client = node.worker(0, network.now()).store();
    StoreCommand command{Operation::upsert, to_bytes(key), to_bytes("v")};
    command.expires_at = client.unix_now() + 10s;
    client.start(command, call, 0);
  });
  ASSERT_TRUE(network.run_until([&] { return network.node(5).mesh().serving(); }, 5s, 10us));
  network.stall(0, 200ms);
  ASSERT_EQ(network.finish(call).stored().outcome, Outcome::ok);
  const Shard& shard = network.node(0).shard(0);
  const auto record = shard.find(to_bytes(key), shard.hash(to_bytes(key)), network.now());
  EXPECT_LT(std::chrono::abs(record.value().expiry() - expiry), 20ms);
}

TEST_F(Copies, ADeleteClearsANonExhaustiveMarkAndThenCountsAsNotFound) {
  tiny_node = 0;
  boot();
  write(key_of(0), "fills it");
  const std::string refused = key_of(0, "other");
  write(refused, "v");
  ASSERT_EQ(network.store(5, Operation::remove, refused).outcome, Outcome::ok);
  const std::uint64_t retrievals = total(&StoreCounters::retrievals);
  EXPECT_EQ(read(5, refused), not_found);
  EXPECT_EQ(total(&StoreCounters::retrievals), retrievals);
}

TEST(MissedKeys, AMarkLastsUntilTheLatestExpiryThatItCouldHaveMissed) {
  const Instant start(1s);
  MissedKeys missed(1);
  missed.add({1}, 10, start + 1h, start);
  missed.add({2}, 20, start + 1min, start);  // The list is full, so it forgets which the first was.
  EXPECT_EQ(missed.latest({2}, start + 59s), 20U);
  EXPECT_EQ(missed.latest({3}, start + 59min), 10U);
  EXPECT_EQ(missed.latest({1}, start + 1h), 0U);
}

TEST(Delta, FollowsTheHelloIntervalUnlessItIsSet) {
  const auto time_to_join = [](Duration hello, std::optional<Duration> delta) {
    TestNetwork network(Layout::line({2}, {"0", "1"}), [&](NodeIndex, NodeSettings& settings) {
      settings.hello = hello;
      settings.hold = 5 * hello;
      settings.database.coherence_time = delta;
    });
    network.boot_all();
    network.run_until([&] { return network.node(0).mesh().serving(); }, 1min);
    const Instant serving = network.now();
    network.run_until([&] { return network.settled(); }, 1min);
    return network.now() - serving;
  };
  EXPECT_GE(time_to_join(1s, {}), 2s);
  EXPECT_LT(time_to_join(100ms, {}), 1s);
  EXPECT_GE(time_to_join(100ms, 5s), 5s);
}

// Nodes 0 and 2 are both in 0:1:*. Only node 1 could see that they are apart, and it crashes first.
TEST(Joining, ANodeInANewPartOfItsGNodeWaitsUntilItKnowsTheRest) {
  TestNetwork network(Layout::ring({2, 2, 2}, {"0:1:0", "0:0:0", "0:1:1", "1:0:0"}));
  for (const NodeIndex node : {0, 1, 3}) network.boot(node);
  network.settle();
  network.boot(2);
  ASSERT_TRUE(network.run_until([&] { return network.node(2).mesh().routes().network_size() == 3; },
                                1s, 100us));
  network.run_for(80ms);
  network.crash(1);
  ASSERT_TRUE(network.run_until([&] { return network.node(2).mesh().serving(); }, 5s));
  const std::vector<RouteInfo> routes = network.node(2).mesh().routes().routes();
  EXPECT_TRUE(std::ranges::any_of(routes, [&](const RouteInfo& route) {
    return route.entry.destination == GNode{network.address(0), {}};
  }));
}

TEST(Scope, ASiblingOfMyGNodeDoesNotCountAsInsideIt) {
  TestNetwork network(Layout::line({2, 2}, {"0:0", "1:0"}));
  network.boot_all();
  network.settle();
  Completion done;
  network.act(0, [&](Node& node) {
    node.worker(0, network.now())
        .store()
        .start({.operation = Operation::upsert, .key = to_bytes("k"), .scope = Level{1}}, done, 0);
  });
  EXPECT_EQ(network.finish(done).stored().outcome, Outcome::ok);
  network.settle();
  EXPECT_EQ(network.node(0).store_counters(0).records.get(), 1U);
  EXPECT_EQ(network.node(1).store_counters(0).records.get(), 0U);
}

TEST(Scope, AKeyIsSeenOnlyInsideItsOwnGNode) {
  TestNetwork network(Layout::line({2, 2}, {"0:0", "0:1", "1:0", "1:1"}));
  network.boot_all();
  network.settle();
  const auto run = [&](NodeIndex from, Operation operation, std::string_view value,
                       std::optional<Level> scope) {
    Completion done;
    network.act(from, [&](Node& node) {
      node.worker(0, network.now())
          .store()
          .start({.operation = operation,
                  .key = to_bytes("k"),
                  .value = to_bytes(value),
                  .scope = scope},
                 done, 0);
    });
    return std::string(to_text(network.finish(done).stored().value));
  };
  run(0, Operation::upsert, "left", Level{1});
  run(3, Operation::upsert, "right", Level{1});
  EXPECT_EQ(run(1, Operation::read, "", Level{1}), "left");
  EXPECT_EQ(run(2, Operation::read, "", Level{1}), "right");
  EXPECT_EQ(run(1, Operation::read, "", std::nullopt), "");
  EXPECT_EQ(network.store(0, Operation::read, "\xff\x01k").outcome, Outcome::not_found);
}

}  // namespace
}  // namespace peerplane::test
