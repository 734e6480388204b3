#include "bench/lab/plan/stretch.hpp"

#include <algorithm>
#include <numeric>

namespace peerplane::lab {
namespace {

// Each target costs a pass over the links, so a large graph gets fewer.
constexpr std::size_t link_visits = 20'000'000;
constexpr std::size_t min_targets = 16;
constexpr std::size_t max_targets = 256;

}  // namespace

StretchMeter::StretchMeter(const Graph& graph, const AddressSpace& space)
    : graph_(graph), space_(space) {
  Random random(graph.size());
  const std::size_t count =
      std::clamp(link_visits / (graph.link_count() + 1), min_targets, max_targets);
  targets_ = sample_nodes(graph.size(), count, random);
  for (const NodeIndex target : targets_) {
    for (const Hops hops : hops_from(graph, target)) shortest_hops_ += hops;
  }
}

double StretchMeter::measure(const Draft& draft) const {
  if (shortest_hops_ == 0) return 1;
  std::uint64_t taken = 0;
  for (const NodeIndex target : targets_) taken += hops_to(target, draft);
  return static_cast<double>(taken) / static_cast<double>(shortest_hops_);
}

// Searches outwards from the target, through one enclosing g-node after another.
std::uint64_t StretchMeter::hops_to(NodeIndex target, const Draft& draft) const {
  struct Route {
    Hops to_gnode = unreached;
    Hops to_target = 0;
  };
  std::vector<Route> routes(graph_.size());
  std::vector<NodeIndex> queue = {target};
  queue.reserve(graph_.size());
  for (Level level{1}; level <= space_.top() && queue.size() < graph_.size();
       level = level.above()) {
    const GNode scope = space_.gnode(draft[target], level);
    for (const NodeIndex inside : queue) routes[inside].to_gnode = 0;
    for (std::size_t at = 0; at < queue.size(); ++at) {
      const Route onward{routes[queue[at]].to_gnode + 1, routes[queue[at]].to_target + 1};
      if (queue.size() == graph_.size() && onward.to_gnode > routes[queue.back()].to_gnode) break;
      for (const NodeIndex neighbour : graph_.neighbours(queue[at])) {
        Route& route = routes[neighbour];
        if (route.to_gnode == onward.to_gnode) {
          route.to_target = std::max(route.to_target, onward.to_target);
        } else if (route.to_gnode == unreached && space_.contains(scope, draft[neighbour])) {
          route = onward;
          queue.push_back(neighbour);
        }
      }
    }
  }
  std::uint64_t hops = 0;
  for (const Route& route : routes) hops += route.to_target;
  return hops;
}

}  // namespace peerplane::lab
