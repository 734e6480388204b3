// How routing uses a plan, written plainly and apart from the planner's own estimates.
#pragma once

#include <cstddef>

#include "bench/lab/plan/plan.hpp"

namespace peerplane::test {

// Hops taken over shortest hops, summed over lookups from every node to uniformly random target
// addresses. Exact if the plan has no more than `max_targets` nodes, and otherwise sampled. Of next
// hops that tie, the one that ends worst is taken. Every g-node must be connected.
double worst_stretch(const lab::Topology& topology, const lab::Plan& plan,
                     std::size_t max_targets = 2'000);

std::size_t count_split_gnodes(const lab::Topology& topology, const lab::Plan& plan);

// Over the mean share.
double hottest_share(const lab::Plan& plan);

// One valid address for each node, and no two alike.
bool has_sound_addresses(const lab::Topology& topology, const lab::Plan& plan);

}  // namespace peerplane::test
