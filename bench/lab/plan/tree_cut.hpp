// Chooses which branches of a merge tree become the g-nodes of each level.
#pragma once

#include <optional>

#include "bench/lab/plan/draft.hpp"
#include "bench/lab/plan/merge_tree.hpp"

namespace peerplane::lab {

// Minimises the mean table size plus `stretch_price` times the estimated stretch, by dynamic
// programming. Returns nothing if no choice keeps within the gsizes.
std::optional<Draft> cut_tree(const MergeTree& tree, const AddressSpace& space,
                              double stretch_price);

}  // namespace peerplane::lab
