// Who neighbours whom in a topology, as compressed adjacency lists. Immutable.
#pragma once

#include <span>
#include <vector>

#include "bench/lab/topology/topology.hpp"

namespace peerplane::lab {

class Graph {
 public:
  explicit Graph(const Topology& topology);
  // The part of `whole` among `members`, which must ascend. Its node i is members[i].
  Graph(const Graph& whole, std::span<const NodeIndex> members);

  std::size_t size() const { return starts_.size() - 1; }
  std::size_t link_count() const { return neighbours_.size() / 2; }
  // In the order of the topology's links.
  std::span<const NodeIndex> neighbours(NodeIndex node) const {
    return {neighbours_.data() + starts_[node], neighbours_.data() + starts_[node + 1]};
  }

 private:
  std::vector<std::uint32_t> starts_;
  std::vector<NodeIndex> neighbours_;
};

}  // namespace peerplane::lab
