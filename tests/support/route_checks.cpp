#include "tests/support/route_checks.hpp"

#include <map>
#include <utility>

namespace peerplane::test {
namespace {

// Follows every kind of gateway, over the adjacencies that both ends still hold.
bool has_loop(TestNetwork& network) {
  std::map<Address, NodeIndex> index_of;
  for (NodeIndex index = 0; index < network.size(); ++index)
    index_of[network.address(index)] = index;
  std::map<GNode, std::multimap<NodeIndex, NodeIndex>> graphs;
  for (NodeIndex index = 0; index < network.size(); ++index) {
    if (!network.is_up(index)) continue;
    const Mesh& mesh = network.node(index).mesh();
    for (const RouteInfo& route : mesh.routes().routes()) {
      std::vector slots{route.entry.gateways.best, route.entry.gateways.alternate};
      std::ranges::copy(route.entry.equals, std::back_inserter(slots));
      for (const NeighbourSlot slot : slots) {
        if (slot == no_neighbour) continue;
        const Adjacency& adjacency = mesh.neighbours()[slot].adjacency;
        const Token token = adjacency.their_token;
        const NodeIndex next = index_of.at(adjacency.address);
        if (!network.is_up(next)) continue;
        const auto theirs = network.node(next).mesh().neighbours();
        if (token.slot < theirs.size() && theirs[token.slot].adjacency.nonce == token.nonce) {
          graphs[route.entry.destination].emplace(index, next);
        }
      }
    }
  }
  return std::ranges::any_of(graphs, [](auto& entry) {
    auto& edges = entry.second;
    while (std::erase_if(edges, [&](const auto& edge) { return !edges.contains(edge.second); }) >
           0) {
    }
    return !edges.empty();
  });
}

}  // namespace

void expect_all_reach_the_hash_node(TestNetwork& network, Random& random) {
  for (NodeIndex origin = 0; origin < network.size(); ++origin) {
    if (!network.is_up(origin)) continue;
    EXPECT_EQ(network.node(origin).mesh().routes().network_size(),
              network.reachable(origin).size());
    for (int lookup = 0; lookup < 4; ++lookup) {
      const Address target = network.space().from_hash(random.next());
      const std::vector<Address> path = network.trace(origin, target);
      ASSERT_FALSE(path.empty());
      ASSERT_EQ(path.back(), network.hash_node(origin, target));
    }
  }
}

std::function<bool()> loop_watch(TestNetwork& network) {
  return [&network, checked = std::uint64_t{0}]() mutable {
    std::uint64_t versions = 1;
    for (NodeIndex node = 0; node < network.size(); ++node)
      versions += network.is_up(node) ? network.node(node).mesh().snapshot_version() : 0;
    return std::exchange(checked, versions) != versions && has_loop(network);
  };
}

}  // namespace peerplane::test
