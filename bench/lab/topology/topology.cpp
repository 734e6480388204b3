#include "bench/lab/topology/topology.hpp"

#include "bench/lab/topology/disjoint_sets.hpp"

namespace peerplane::lab {
namespace {

DisjointSets components_of(const Topology& topology) {
  DisjointSets components(topology.nodes.size());
  for (const TopologyLink& link : topology.links) components.join(link.a, link.b);
  return components;
}

}  // namespace

std::size_t count_components(const Topology& topology) {
  return components_of(topology).count();
}

Topology largest_component(const Topology& topology) {
  DisjointSets components = components_of(topology);
  if (components.count() <= 1) return topology;

  const NodeIndex largest = components.largest();
  Topology kept{.warnings = topology.warnings, .geographic = topology.geographic};
  std::vector<NodeIndex> renumbered(topology.nodes.size());
  for (NodeIndex node = 0; node < topology.nodes.size(); ++node) {
    if (components.find(node) != largest) continue;
    renumbered[node] = static_cast<NodeIndex>(kept.nodes.size());
    kept.nodes.push_back(topology.nodes[node]);
  }
  for (const TopologyLink& link : topology.links) {
    if (components.find(link.a) != largest) continue;
    kept.links.push_back({renumbered[link.a], renumbered[link.b], link.latency, link.loss});
  }
  return kept;
}

}  // namespace peerplane::lab
