// Union-find over nodes.
#pragma once

#include <numeric>
#include <utility>
#include <vector>

#include "bench/lab/topology/topology.hpp"

namespace peerplane::lab {

class DisjointSets {
 public:
  explicit DisjointSets(std::size_t nodes) : parents_(nodes), sizes_(nodes, 1), count_(nodes) {
    std::iota(parents_.begin(), parents_.end(), 0);
  }

  std::size_t count() const { return count_; }
  std::size_t size_of(NodeIndex node) { return sizes_[find(node)]; }

  // The member that stands for the set.
  NodeIndex find(NodeIndex node) {
    while (parents_[node] != node) node = parents_[node] = parents_[parents_[node]];
    return node;
  }

  // Returns whether they were in different sets.
  bool join(NodeIndex a, NodeIndex b) {
    a = find(a);
    b = find(b);
    if (a == b) return false;
    if (sizes_[a] < sizes_[b]) std::swap(a, b);
    parents_[b] = a;
    sizes_[a] += sizes_[b];
    --count_;
    return true;
  }

  // Of sets that are as large, the one with the earliest node.
  NodeIndex largest() {
    NodeIndex best = 0;
    for (NodeIndex node = 1; node < parents_.size(); ++node) {
      if (size_of(node) > size_of(best)) best = node;
    }
    return find(best);
  }

 private:
  std::vector<NodeIndex> parents_;
  std::vector<NodeIndex> sizes_;
  std::size_t count_;
};

}  // namespace peerplane::lab
