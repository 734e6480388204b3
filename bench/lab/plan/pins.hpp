// Addresses that the topology fixes, and the paths that keep their g-nodes connected.
#pragma once

#include <algorithm>
#include <vector>

#include "bench/lab/topology/graph.hpp"
#include "dataplane/address/address_space.hpp"

namespace peerplane::lab {

// By node, the smallest g-node that it must be in: of level 0 for a pinned node, and the whole
// network for a free one.
using Ties = std::vector<GNode>;

inline bool any_pinned(const Ties& ties) {
  return std::ranges::find(ties, Level{}, &GNode::level) != ties.end();
}

// Throws InputError if a pin is invalid or repeated. `are_default` only changes the message.
Ties read_pins(const Topology& topology, const AddressSpace& space, bool are_default);

// Ties free nodes to the g-nodes whose pinned members they are needed to connect. The choice
// among paths depends on `seed`.
Ties connect_pins(const Graph& graph, const AddressSpace& space, const Ties& pins,
                  std::uint64_t seed);

}  // namespace peerplane::lab
