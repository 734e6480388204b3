// Repair in a network whose map never stops changing.

#include "tests/support/test_network.hpp"

namespace peerplane::test {
namespace {

// Nodes 0 to 3 hold all the keys of the test. The others are far away, and hold none of them.
class Churn : public testing::Test {
 protected:
  static constexpr NodeIndex near_nodes = 4;
  static constexpr std::uint64_t records = 3000;

  static Layout layout() {
    Layout layout{AddressSpace{2, 16}};
    for (NodeIndex node = 0; node < 12; ++node) {
      layout.addresses.push_back(layout.space.parse(
          node < near_nodes ? "0:" + std::to_string(4 * node) : "1:" + std::to_string(node)));
      for (NodeIndex other = 0; other < node; ++other) layout.links.push_back({other, node, 5ms});
    }
    return layout;
  }

  void fill() {
    const std::string value(1000, 'v');
    std::deque<Completion> writes(records);
    for (std::size_t i = 0; i < records; ++i) {
      const std::string key = std::to_string(i);
      network.act(0, [&](Node& node) {
        node.worker(0, network.now())
            .store()
            .start({.operation = Operation::upsert,
                    .key = to_bytes(key),
                    .value = to_bytes(value),
                    .scope = Level{1}},
                   writes[i], 0);
      });
      network.run_for(1ms);
    }
    for (const Completion& write : writes)
      ASSERT_EQ(network.finish(write).stored().outcome, Outcome::ok);
  }

  std::uint64_t copies() {
    std::uint64_t sum = 0;
    for (NodeIndex node = 0; node < near_nodes; ++node) {
      if (network.is_up(node)) sum += network.node(node).store_counters(0).records.get();
    }
    return sum;
  }

  TestNetwork network{layout()};
};

TEST_F(Churn, ARepairEndsWhileDistantNodesKeepRestarting) {
  network.boot_all();
  network.settle();
  fill();
  network.settle();
  ASSERT_EQ(copies(), 3 * records);

  network.crash(1);
  for (NodeIndex restarts = 0; restarts < 150 && copies() < 3 * records; ++restarts) {
    network.boot(near_nodes + restarts % 8);
    network.run_for(200ms);
  }
  EXPECT_EQ(copies(), 3 * records);
}

}  // namespace
}  // namespace peerplane::test
