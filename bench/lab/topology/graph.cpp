#include "bench/lab/topology/graph.hpp"

#include <algorithm>
#include <numeric>

namespace peerplane::lab {

Graph::Graph(const Topology& topology)
    : starts_(topology.nodes.size() + 1), neighbours_(2 * topology.links.size()) {
  for (const TopologyLink& link : topology.links) {
    ++starts_[link.a + 1];
    ++starts_[link.b + 1];
  }
  std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
  std::vector<std::uint32_t> ends = starts_;
  for (const TopologyLink& link : topology.links) {
    neighbours_[ends[link.a]++] = link.b;
    neighbours_[ends[link.b]++] = link.a;
  }
}

Graph::Graph(const Graph& whole, std::span<const NodeIndex> members) : starts_{0} {
  for (const NodeIndex member : members) {
    for (const NodeIndex neighbour : whole.neighbours(member)) {
      const auto found = std::ranges::lower_bound(members, neighbour);
      if (found == members.end() || *found != neighbour) continue;
      neighbours_.push_back(static_cast<NodeIndex>(found - members.begin()));
    }
    starts_.push_back(static_cast<std::uint32_t>(neighbours_.size()));
  }
}

}  // namespace peerplane::lab
