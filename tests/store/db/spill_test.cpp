// Races around a record with one copy, among nodes that have room for one record.

#include "tests/support/test_network.hpp"

namespace peerplane::test {
namespace {

// For keys aimed at node 0, the nodes are nearest in the order of their numbers.
class Spill : public testing::Test {
 protected:
  Spill() {
    network.boot_all();
    network.settle();
  }

  Outcome write(const std::string& name, Ttl ttl = {}) {
    return network.store(0, Operation::upsert, name, "v", ttl).outcome;
  }
  std::string read(NodeIndex from) {
    const StoreResult result = network.store(from, Operation::read, key);
    return std::string(result.outcome == Outcome::ok ? to_text(result.value)
                                                     : describe(result.outcome));
  }
  void fill(NodeIndex index, Ttl ttl = {}) {
    ASSERT_EQ(write(network.key_aimed_at(index, "filler"), ttl), Outcome::ok);
    network.settle();
  }
  void set_participation(NodeIndex index, bool takes_part) {
    network.act(index, [&](Node& node) {
      node.set_participation(store_service, takes_part, network.now());
    });
  }
  void start(NodeIndex from, Operation operation, Completion& done) {
    const Bytes value = operation == Operation::read ? Bytes{} : to_bytes("v");
    network.act(from, [&](Node& node) {
      node.worker(0, network.now()).store().start({operation, to_bytes(key), value}, done, 0);
    });
  }
  bool hand_over(NodeIndex index) {
    network.act(index,
                [&](Node& node) { node.worker(0, network.now()).database()->set_leaving(true); });
    return network.run_until(
        [&] { return counters(index).hand_over.get() == std::uint64_t(HandOver::done); }, 1s);
  }
  const StoreCounters& counters(NodeIndex index) { return network.node(index).store_counters(0); }

  TestNetwork network{Layout::ring({2, 2}, {"0:0", "1:0", "1:1"}),
                      [](NodeIndex, NodeSettings& settings) {
                        settings.database.copies = 1;
                        settings.max_records = 1;
                      }};
  const std::string key = network.key_aimed_at(0, "key");
};

TEST_F(Spill, AWriteIsNotCalledRefusedIfAnotherNodeTookAnEarlierTransmission) {
  fill(0);
  fill(2);
  // Node 1 is cut off as it takes the offer, which is then repeated to its full neighbour.
  bool is_cut_off = false;
  network.hooks().filter = [&](NodeIndex from, NodeIndex to, MutableBytes payload) {
    if (is_cut_off) return from != 1 && to != 1;
    is_cut_off = to == 1 && !is_control(payload) && to_text(payload).ends_with(key + "v");
    return true;
  };
  EXPECT_EQ(write(key), Outcome::timeout);
  network.hooks().filter = {};
  network.settle();
  EXPECT_EQ(read(0), "v");
}

TEST_F(Spill, AReadFindsWhatTheLastNodeHandedBackAsItLeft) {
  fill(0);
  const Instant began = network.now();
  fill(1, 3s);
  ASSERT_EQ(write(key), Outcome::ok);
  ASSERT_EQ(counters(2).records.get(), 1U);
  network.run_for(began + 3500ms - network.now());

  // The read passes node 1, and then cannot reach node 2.
  network.hooks().filter = [&](NodeIndex, NodeIndex to, MutableBytes payload) {
    return to != 2 || is_control(payload) || !to_text(payload).ends_with(key);
  };
  Completion done;
  start(0, Operation::read, done);
  network.run_for(20ms);
  ASSERT_TRUE(hand_over(2));
  ASSERT_EQ(done.results, 0U);
  set_participation(2, false);
  network.hooks().filter = {};
  EXPECT_EQ(network.finish(done).stored().outcome, Outcome::ok);
  EXPECT_EQ(to_text(done.stored().value), "v");
}

TEST_F(Spill, ACopyIsNotMovedToANewcomerBeforeItsHashNodeKnowsOfIt) {
  set_participation(0, false);
  fill(1);
  ASSERT_EQ(write(key), Outcome::ok);
  network.settle();
  ASSERT_EQ(counters(2).records.get(), 1U);

  network.hooks().filter = [](NodeIndex, NodeIndex to, MutableBytes payload) {
    return to != 1 || !is_control(payload);
  };
  set_participation(0, true);
  network.run_until([&] { return counters(2).records.get() == 0; }, 190ms, 1ms);
  EXPECT_EQ(read(1), "v");

  network.hooks().filter = {};
  network.settle();
  EXPECT_EQ(counters(2).records.get(), 0U);
  EXPECT_EQ(read(1), "v");
}

TEST_F(Spill, AWriteIsNotLeftWithANewcomerAlone) {
  fill(0);
  set_participation(1, false);
  network.settle();
  set_participation(1, true);
  network.run_for(20ms);
  ASSERT_EQ(write(key), Outcome::ok);
  EXPECT_EQ(counters(1).records.get(), 1U);
  EXPECT_EQ(counters(2).records.get(), 1U);

  network.settle();
  EXPECT_EQ(counters(2).records.get(), 0U);
  EXPECT_EQ(read(0), "v");
}

TEST_F(Spill, AReadDoesNotShowWhatOnlyANewcomerHolds) {
  fill(0);
  fill(2);
  set_participation(1, false);
  network.settle();
  const Instant joined_at = network.now();
  set_participation(1, true);
  network.run_for(20ms);
  ASSERT_EQ(write(key), Outcome::timeout);
  EXPECT_EQ(read(0), "v");
  EXPECT_GE(network.now(), joined_at + 2 * NodeSettings{}.hello);
}

TEST_F(Spill, ANodeKeepsTheCopyThatALeaverCountsOn) {
  fill(0);  // It is then known as a holder, so the map holds still when it takes the record.
  set_participation(0, false);
  ASSERT_EQ(write(key), Outcome::ok);
  network.settle();

  // Node 1 hands the record to node 0, and hears that it arrived only after it has come back.
  network.hooks().filter = [&](NodeIndex from, NodeIndex, MutableBytes payload) {
    if (from != 0 || is_control(payload)) return true;
    const Message message = checked_message(&payload[sizeof(LinkHeader)]);
    return message.header.type != MessageType::answer ||
           message.body.size() != sizeof(PeerState) + sizeof(Acceptance);
  };
  set_participation(0, true);
  ASSERT_TRUE(network.run_until([&] { return counters(0).records.get() == 1; }, 1s));
  ASSERT_TRUE(hand_over(0));
  network.hooks().filter = {};
  network.run_for(100ms);
  set_participation(0, false);
  network.settle();
  EXPECT_EQ(read(2), "v");
}

}  // namespace
}  // namespace peerplane::test
