// The planner's main method, for when there are no pins: it builds merge trees, cuts each into
// levels, and keeps the cut with the best balance of table size and stretch.
#pragma once

#include <optional>

#include "bench/lab/plan/draft.hpp"
#include "bench/lab/topology/graph.hpp"

namespace peerplane::lab {

// The graph must be connected, and every g-node will be. A large graph gets fewer trees than
// `max_trees`. Returns nothing if none of them can be cut to fit the gsizes.
std::optional<Draft> find_hierarchy(const Graph& graph, const AddressSpace& space,
                                    std::size_t max_trees = 12);

// The least number of children for each g-node with which `levels` levels hold `nodes` nodes.
std::size_t even_fan_out(std::size_t nodes, Level levels);

}  // namespace peerplane::lab
