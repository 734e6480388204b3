// Keeps clusters of nodes as they merge, and measures what it would cost to make one a g-node.
//
// A lookup enters a g-node at the nearest member and then stays inside. A cluster's detour is the
// hops that this adds, summed over its members as targets, averaged over sampled origins, and
// counted in mean path lengths. So the detours of a plan's g-nodes, summed and divided by the
// number of nodes, come close to its stretch minus one.
#pragma once

#include <cstdint>
#include <vector>

#include "bench/lab/plan/search.hpp"

namespace peerplane::lab {

// A cluster is known by one of its members.
using Cluster = NodeIndex;

class DetourMeter {
 public:
  // Each node starts as a cluster. The graph must be connected.
  DetourMeter(const Graph& graph, Random& random);

  Cluster cluster_of(NodeIndex node) const { return cluster_of_[node]; }
  // Empty once it has been merged into another.
  const std::vector<NodeIndex>& members(Cluster cluster) const { return members_[cluster]; }

  // Of the union of two neighbouring clusters.
  double detour(Cluster a, Cluster b);
  void merge(Cluster from, Cluster into);

 private:
  using Origins = std::uint64_t;  // A bit for each sampled origin.

  // Where lookups from one origin come into a cluster.
  struct Entry {
    Hops hops = 0;
    NodeIndex node = 0;
  };
  struct Visit {
    Origins seen = 0;
    Origins arriving = 0;
  };

  Entry nearer_entry(Cluster a, Cluster b, std::size_t origin) const;
  void arrive(NodeIndex node, Origins origins);
  std::uint64_t hops_inside(Cluster a, Cluster b);

  const Graph& graph_;
  std::size_t origins_;
  double mean_hops_ = 0;
  std::vector<Cluster> cluster_of_;
  std::vector<std::vector<NodeIndex>> members_;
  std::vector<Entry> entries_;                // By cluster, then origin.
  std::vector<std::uint64_t> shortest_hops_;  // By cluster: from all origins to all members.

  std::vector<Visit> visits_;
  std::vector<NodeIndex> next_wave_;
  std::vector<std::pair<NodeIndex, Origins>> wave_;
};

}  // namespace peerplane::lab
