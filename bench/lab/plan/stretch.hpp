// Estimates the stretch of drafts for one connected graph, from every origin to sampled targets.
//
// A lookup goes to the nearest member of the visible g-node that holds its target, without leaving
// the g-node that holds both, and on from there likewise. Where next hops tie, the worst is taken.
#pragma once

#include <vector>

#include "bench/lab/plan/draft.hpp"
#include "bench/lab/plan/search.hpp"

namespace peerplane::lab {

class StretchMeter {
 public:
  StretchMeter(const Graph& graph, const AddressSpace& space);

  double measure(const Draft& draft) const;

 private:
  std::uint64_t hops_to(NodeIndex target, const Draft& draft) const;

  const Graph& graph_;
  const AddressSpace& space_;
  std::vector<NodeIndex> targets_;
  std::uint64_t shortest_hops_ = 0;
};

}  // namespace peerplane::lab
