// Races around a record with one copy, which its hash node has no room for.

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
  network.act(0, [&](Node& node) {
    node.worker(0, network.now()).store().start({Operation::read, to_bytes(key)}, done, 0);
  });
  network.run_for(20ms);
  network.act(2, [&](Node& node) { node.worker(0, network.now()).database()->set_leaving(true); });
  ASSERT_TRUE(network.run_until(
      [&] { return counters(2).hand_over.get() == std::uint64_t(HandOver::done); }, 1s));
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

}  // namespace
}  // namespace peerplane::test
