// A binary tree over the nodes of a connected graph, in which the nodes under every branch are
// connected. Any of its branches can therefore be a g-node.
#pragma once

#include <vector>

#include "bench/lab/topology/graph.hpp"
#include "dataplane/base/random.hpp"

namespace peerplane::lab {

struct Branch {
  NodeIndex size = 1;
  NodeIndex node = 0;  // Of a leaf.
  // As DetourMeter counts it. Infinite for a branch so like a smaller one that it was not measured.
  double detour = 0;
};

// In preorder: a branch of n nodes is followed by its 2n - 2 descendants.
using MergeTree = std::vector<Branch>;

struct MergeStyle {
  // How many nodes of extra size a merge may have for one unit less of detour.
  double detour_weight = 0;
  // Whether a cluster with only costly merges waits for larger ones to go first.
  bool patient = false;
};

// Merges the smallest cluster with a neighbour, again and again.
MergeTree build_merge_tree(const Graph& graph, MergeStyle style, Random& random);

}  // namespace peerplane::lab
