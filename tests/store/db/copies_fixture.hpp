// Six nodes, all joined to each other, whose keys have known holders.
#pragma once

#include "tests/support/test_network.hpp"

namespace peerplane::test {

class Copies : public testing::Test {
 protected:
  void boot(std::initializer_list<NodeIndex> absent = {}) {
    for (NodeIndex node = 0; node < network.size(); ++node) {
      if (std::ranges::count(absent, node) == 0) network.boot(node);
    }
    network.settle();
  }

  // A key whose nearest nodes are `first` and those after it, in the order of their numbers.
  std::string key_of(NodeIndex first, const std::string& stem = "key") const {
    return network.key_aimed_at(first, stem);
  }
  std::string read(NodeIndex from, std::string_view key) {
    const StoreResult result = network.store(from, Operation::read, key);
    return std::string(result.outcome == Outcome::ok ? to_text(result.value)
                                                     : describe(result.outcome));
  }
  void write(std::string_view key, std::string_view value, Ttl ttl = {}, NodeIndex from = 5) {
    ASSERT_EQ(network.store(from, Operation::upsert, key, value, ttl).outcome, Outcome::ok);
  }
  std::uint64_t total(Counter StoreCounters::* counter) { return network.total(counter); }
  void fill(int count) {
    for (int i = 0; i < count; ++i) write(std::to_string(i), "v");
    network.settle();
  }
  void partition(NodeIndex last_on_left, bool cut) {
    for (const lab::SimulatedLink& link : network.layout().links) {
      if (link.a <= last_on_left && link.b > last_on_left)
        network.cut_both_ways(link.a, link.b, cut);
    }
    network.settle();
  }

  static Layout all_joined() {
    Layout layout{AddressSpace{6}, {{0}, {1}, {2}, {3}, {4}, {5}}};
    for (NodeIndex a = 0; a < 6; ++a) {
      for (NodeIndex b = a + 1; b < 6; ++b) layout.links.push_back({a, b, 1ms});
    }
    return layout;
  }

  const std::string not_found{describe(Outcome::not_found)};
  NodeSettings common;
  std::optional<NodeIndex> tiny_node;  // It has room for one record.
  TestNetwork network{all_joined(), [this](NodeIndex node, NodeSettings& settings) {
                        settings.database = common.database;
                        settings.max_records = node == tiny_node ? 1 : common.max_records;
                      }};
};

}  // namespace peerplane::test
