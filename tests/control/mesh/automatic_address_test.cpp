// Nodes that find their own addresses.

#include <set>

#include "tests/support/seed.hpp"
#include "tests/support/test_network.hpp"

namespace peerplane::test {
namespace {

class AutoNetwork : public TestNetwork {
 public:
  // The first `fixed` nodes keep the addresses of the layout.
  explicit AutoNetwork(Layout layout, std::uint64_t run = seed(), NodeIndex fixed = 0)
      : TestNetwork(
            std::move(layout),
            [fixed](NodeIndex index, NodeSettings& settings) {
              settings.automatic = index >= fixed;
            },
            run, 1 << 20) {}

  static Layout line(const AddressSpace& space, NodeIndex nodes) {
    Layout layout{space, std::vector<Address>(nodes)};
    for (NodeIndex node = 1; node < nodes; ++node) layout.links.push_back({node - 1, node});
    return layout;
  }

  Address found(NodeIndex index) { return node(index).map().self(); }

  testing::AssertionResult becomes_one() {
    const auto is_one = [&] {
      std::set<Address> addresses;
      std::size_t up = 0;
      for (NodeIndex index = 0; index < size(); ++index) {
        if (is_up(index)) ++up, addresses.insert(found(index));
      }
      for (NodeIndex index = 0; index < size(); ++index) {
        if (is_up(index) && node(index).mesh().routes().network_size() != up) return false;
      }
      return addresses.size() == up && settled();
    };
    if (run_until(is_one, 120s, 50ms)) return testing::AssertionSuccess();
    auto failure = testing::AssertionFailure();
    for (NodeIndex index = 0; index < size(); ++index) {
      if (!is_up(index)) continue;
      const Mesh& mesh = node(index).mesh();
      failure << "\n"
              << (mesh.has_address() ? space().format(found(index)) : "none") << " sees "
              << mesh.routes().network_size() << (node(index).ready(now()) ? "" : ", not ready")
              << (mesh.settings().alone() ? ", alone" : "") << "; links to";
      for (const NodeIndex other : working_neighbours(index)) failure << " " << other;
    }
    return failure;
  }
};

TEST(AutomaticAddress, JoinersTakeTheMiddleOfTheWidestGapAndAFullGNodeLeadsToANewOne) {
  AutoNetwork network(AutoNetwork::line({8, 4}, 6), seed(), 1);
  std::string addresses;
  for (NodeIndex node = 0; node < 6; ++node) {
    network.boot(node);
    ASSERT_TRUE(network.becomes_one());
    addresses += network.space().format(network.found(node)) + " ";
  }
  EXPECT_EQ(addresses, "0:0 0:2 0:3 0:1 4:0 4:2 ");
}

TEST(AutomaticAddress, IsNotThatOfAMissingNode) {
  Layout layout = AutoNetwork::line({8}, 2);
  layout.addresses.emplace_back();
  layout.links.push_back({0, 2});
  AutoNetwork network(layout, seed(), 1);
  network.boot(0);
  network.boot(1);
  ASSERT_TRUE(network.becomes_one());
  const Address missing = network.found(1);
  network.crash(1);
  network.run_for(30s);
  network.boot(2);
  ASSERT_TRUE(network.becomes_one());
  EXPECT_NE(network.found(2), missing);
  EXPECT_TRUE(network.node(2).map().state().may_be_partitioned);
}

TEST(AutomaticAddress, IsKeptThroughRestarts) {
  AutoNetwork network(AutoNetwork::line({}, 3));
  network.boot_all();
  ASSERT_TRUE(network.becomes_one());
  const std::array before{network.found(0), network.found(1), network.found(2)};
  network.boot(1);
  ASSERT_TRUE(network.becomes_one());
  network.boot_all();
  ASSERT_TRUE(network.becomes_one());
  EXPECT_EQ((std::array{network.found(0), network.found(1), network.found(2)}), before);
}

TEST(AutomaticAddress, SimultaneousJoinersAtBothEndsGetDifferentOnesAtOnce) {
  Layout layout = AutoNetwork::line({16}, 2);
  layout.addresses = {{0}, {1}};
  for (NodeIndex leaf = 2; leaf < 16; ++leaf) {
    layout.addresses.emplace_back();
    layout.links.push_back({leaf % 2, leaf});
  }
  AutoNetwork network(layout, seed(), 2);
  network.boot_all();
  std::map<NodeIndex, Address> first;
  network.run_until(
      [&] {
        for (NodeIndex node = 0; node < 16; ++node) {
          if (network.node(node).mesh().has_address()) first.try_emplace(node, network.found(node));
        }
        return first.size() == 16;
      },
      10s);
  std::set<Address> distinct;
  for (const auto& [node, address] : first) distinct.insert(address);
  EXPECT_EQ(distinct.size(), 16U);
}

TEST(AutomaticAddress, NodesThatBootAboutTogetherEndInOneNetwork) {
  for (std::uint64_t run = seed(); run < seed() + runs(30); ++run) {
    Random random(run);
    Layout layout = Layout::scattered(random, 2 + random.below(24), random.below(8));
    layout.space = random.chance(0.5) ? AddressSpace{} : AddressSpace{4, 4, 3};
    AutoNetwork network(layout, run);
    network.set_weather({.jitter = 1ms, .loss = random.fraction() * 0.03});
    std::vector<NodeIndex> order(network.size());
    for (NodeIndex node = 0; node < order.size(); ++node) {
      order[node] = node;
      std::swap(order[node], order[random.below(node + 1)]);
    }
    const Duration stagger = random.chance(0.5) ? 1ns : 600ms;
    for (const NodeIndex node : order) {
      network.boot(node);
      network.run_for(Duration(random.below(stagger.count())));
    }
    EXPECT_TRUE(network.becomes_one()) << "PEERPLANE_RUNS=1 PEERPLANE_SEED=" << run;
  }
}

TEST(AutomaticAddress, TwoNetworksWithTheSameAddressesMergeAndKeepTheirRecords) {
  for (std::uint64_t run = seed(); run < seed() + runs(10); ++run) {
    SCOPED_TRACE("PEERPLANE_RUNS=1 PEERPLANE_SEED=" + std::to_string(run));
    AutoNetwork network(AutoNetwork::line({4, 4}, 8), run);
    network.cut_both_ways(3, 4);
    network.boot_all();
    network.settle();
    for (NodeIndex key = 0; key < 40; ++key) {
      ASSERT_EQ(network.store(key % 8, Operation::upsert, std::to_string(key), "v").outcome,
                Outcome::ok);
    }
    network.cut_both_ways(3, 4, false);
    ASSERT_TRUE(network.becomes_one());
    network.settle();
    for (int key = 0; key < 40; ++key) {
      EXPECT_EQ(network.store(0, Operation::read, std::to_string(key)).outcome, Outcome::ok);
    }
  }
}

TEST(AutomaticAddress, OfTwoNodesWithCopiesOfOneStateOneMovesAndNoRecordIsLost) {
  for (std::uint64_t run = seed(); run < seed() + runs(20); ++run) {
    SCOPED_TRACE("PEERPLANE_RUNS=1 PEERPLANE_SEED=" + std::to_string(run));
    AutoNetwork network(AutoNetwork::line({4, 4}, 7), run);
    for (NodeIndex node = 0; node < 6; ++node) network.boot(node);
    ASSERT_TRUE(network.becomes_one());
    for (int key = 0; key < 40; ++key)
      ASSERT_EQ(network.store(0, Operation::upsert, std::to_string(key), "v").outcome, Outcome::ok);
    const auto original = static_cast<NodeIndex>(run % 6);
    network.copy_state(original, 6);
    network.boot(6);
    ASSERT_EQ(network.found(6), network.found(original));
    ASSERT_TRUE(network.becomes_one());
    for (int key = 0; key < 40; ++key)
      EXPECT_EQ(network.store(6, Operation::read, std::to_string(key)).outcome, Outcome::ok);
  }
}

TEST(AutomaticAddress, ALoneFounderJoinsTheNetworkThatItMeetsAndBringsItsRecords) {
  AutoNetwork network(AutoNetwork::line({16}, 2), seed(), 1);
  network.boot(1);
  network.settle();
  ASSERT_EQ(network.store(1, Operation::upsert, "key", "v").outcome, Outcome::ok);
  network.boot(0);
  ASSERT_TRUE(network.becomes_one());
  EXPECT_EQ(network.found(1), Address{8});
  network.crash(1);
  network.settle();
  EXPECT_EQ(network.store(0, Operation::read, "key").outcome, Outcome::ok);
}

TEST(AutomaticAddress, AFullNetworkSaysSoOnceAndAdmitsWhenThereIsRoom) {
  AutoNetwork network(AutoNetwork::line({2}, 3));
  unsigned complaints = 0;
  network.hooks().on_neighbour = [&](NodeIndex, const NeighbourEvent& event) {
    complaints += event.kind == NeighbourEvent::Kind::has_no_address_for_us ? 1 : 0;
  };
  network.boot(0);
  network.boot(1);
  ASSERT_TRUE(network.becomes_one());
  network.boot(2);
  network.run_for(20s);
  EXPECT_FALSE(network.node(2).mesh().has_address());
  EXPECT_EQ(complaints, 1U);
  network.crash(0);
  EXPECT_TRUE(network.becomes_one());
}

}  // namespace
}  // namespace peerplane::test
