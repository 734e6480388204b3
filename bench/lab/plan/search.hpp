// Breadth-first search, and the seeded choices that the planner's searches start from.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "bench/lab/topology/graph.hpp"
#include "dataplane/base/random.hpp"

namespace peerplane::lab {

using Hops = std::uint32_t;
inline constexpr Hops unreached = UINT32_MAX;

// To each node, from the nearest of `sources`.
std::vector<Hops> hops_from(const Graph& graph, std::span<const NodeIndex> sources);
inline std::vector<Hops> hops_from(const Graph& graph, NodeIndex source) {
  return hops_from(graph, std::span(&source, 1));
}

// One node from each of `count` equal runs of indexes, or all the nodes if they are no more.
std::vector<NodeIndex> sample_nodes(std::size_t nodes, std::size_t count, Random& random);

// Unlike std::shuffle, the same with every standard library.
template <typename Value>
void shuffle(std::vector<Value>& values, Random& random) {
  for (std::size_t left = values.size(); left > 1; --left) {
    std::swap(values[left - 1], values[random.below(left)]);
  }
}

}  // namespace peerplane::lab
