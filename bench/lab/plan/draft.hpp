// A plan before its positions are chosen, and a walk over the g-nodes of either.
#pragma once

#include <algorithm>
#include <numeric>
#include <span>
#include <vector>

#include "bench/lab/topology/topology.hpp"
#include "dataplane/address/address_space.hpp"

namespace peerplane::lab {

// Addresses by node, whose positions only tell siblings apart.
using Draft = std::vector<Address>;

using Members = std::span<const NodeIndex>;

// How many nodes a g-node of this level can hold, or max_topology_nodes if that is less.
inline std::size_t capacity(const AddressSpace& space, Level level) {
  std::size_t nodes = 1;
  for (Level lower; lower < level; lower = lower.above()) {
    nodes = std::min(nodes * space.gsize(lower), max_topology_nodes);
  }
  return nodes;
}

// Calls visit(level of the children, the members of each child) for every g-node above level 0.
// Parents come before their children, and children are in the order of their positions.
template <typename Visit>
void for_each_gnode(const AddressSpace& space, std::span<const Address> addresses, Visit visit) {
  std::vector<NodeIndex> order(addresses.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::sort(order, {},
                    [&](NodeIndex node) { return std::pair(addresses[node].bits, node); });
  std::vector<Members> children;
  for (Level parent = space.top(); parent > Level{}; parent = parent.below()) {
    std::size_t start = 0;
    for (std::size_t end = 1; end <= order.size(); ++end) {
      const Level common = end == order.size() ? parent.above()
                                               : space.common_level(addresses[order[end - 1]],
                                                                    addresses[order[end]]);
      if (common < parent) continue;
      children.push_back(Members(order).subspan(start, end - start));
      start = end;
      if (common == parent) continue;
      visit(parent.below(), std::span<const Members>(children));
      children.clear();
    }
  }
}

double mean_visible_gnodes(const AddressSpace& space, std::span<const Address> addresses);

}  // namespace peerplane::lab
