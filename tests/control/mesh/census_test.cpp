// What nodes conclude about the whole network from their routes.

#include "tests/support/test_network.hpp"

namespace peerplane::test {
namespace {

class NetworkCensus : public testing::Test {
 protected:
  NetworkState state(NodeIndex node) { return network.node(node).map().state(); }
  void start() {
    network.boot_all();
    network.settle();
  }
  void expect_partitioned(bool expected) {
    network.run_for(3s);
    for (NodeIndex node = 0; node < network.size(); ++node) {
      if (network.is_up(node)) {
        EXPECT_EQ(state(node).may_be_partitioned, expected) << node;
      }
    }
  }

  std::optional<NodeIndex> client;
  std::optional<NodeIndex> old_node;
  TestNetwork network{Layout::ring({4, 4}, {"0:0", "0:1", "1:0", "1:1", "2:0"}),
                      [this](NodeIndex node, NodeSettings& settings) {
                        settings.stores = node != client;
                        if (node == old_node) settings.revision = Revision::first;
                      }};
};

TEST_F(NetworkCensus, EveryNodeKnowsOfAMissingOneUntilItReturns) {
  start();
  expect_partitioned(false);
  network.crash(1);
  expect_partitioned(true);
  EXPECT_EQ(network.node(3).mesh().monitor().storing_nodes(), 4U);
  network.boot(0);  // The only node that could see it go.
  expect_partitioned(true);
  network.boot(1);
  expect_partitioned(false);
}

TEST_F(NetworkCensus, AnyNodeCanHaveAllForgetThoseThatAreMissingNowButNotLaterOnes) {
  start();
  network.crash(1);
  expect_partitioned(true);
  network.act(4, [&](Node& node) { node.forget_missing(network.now()); });
  expect_partitioned(false);
  network.crash(2);
  expect_partitioned(true);
}

TEST(LongHold, ASilentNeighbourKeepsTombstonesBeforeItCostsARoute) {
  TestNetwork network(Layout::line({4}, {"0", "1", "2"}),
                      [](NodeIndex, NodeSettings& settings) { settings.hold = 3s; });
  network.boot_all();
  network.run_for(20s);
  ASSERT_FALSE(network.node(0).map().state().may_be_partitioned);
  network.cut_both_ways(1, 2);
  // The side that lost its carrier would serve after four hellos and δ.
  network.run_for(600ms);
  EXPECT_TRUE(network.node(0).map().state().may_be_partitioned);
  EXPECT_EQ(network.node(0).map().network_size(), 3U);
}

TEST_F(NetworkCensus, ANodeThatHoldsNothingIsNotMissed) {
  client = 4;
  start();
  EXPECT_EQ(network.node(0).mesh().monitor().storing_nodes(), 4U);
  network.crash(4);
  expect_partitioned(false);
}

TEST_F(NetworkCensus, ANodeThatStaysAwayIsGivenUpAfterAWeek) {
  MissingGNodes missing;
  const Instant lost_at(1s);
  missing.add({{}, lost_at});
  EXPECT_FALSE(missing.expire(lost_at + 7 * 24h - 1s));
  EXPECT_TRUE(missing.expire(lost_at + 7 * 24h));
  EXPECT_TRUE(missing.list().empty());
}

TEST_F(NetworkCensus, NoNodeUsesWhatOneOfThemDoesNotKnow) {
  old_node = 3;
  start();
  const auto is_tagged = [&](std::string_view key) {
    EXPECT_EQ(network.store(0, Operation::upsert, key, "v").outcome, Outcome::ok);
    Completion done;
    network.act(0, [&](Node& node) {
      node.worker(0, network.now())
          .store()
          .start({.key = to_bytes(key), .options = option::wants_tag}, done, 0);
    });
    return network.finish(done).stored().tag != ExpiryTag();
  };
  for (NodeIndex node = 0; node < network.size(); ++node)
    EXPECT_EQ(state(node).revision, Revision::first);
  EXPECT_FALSE(is_tagged("before"));
  old_node.reset();
  network.boot(3);
  network.settle();
  EXPECT_TRUE(is_tagged("after"));
}

}  // namespace
}  // namespace peerplane::test
