#include "tests/bench/plan/routing_model.hpp"

#include <algorithm>
#include <set>

#include "bench/lab/topology/graph.hpp"
#include "dataplane/base/random.hpp"

namespace peerplane::test {
namespace {

using lab::Graph;
using lab::NodeIndex;
using lab::Plan;

struct Search {
  std::vector<NodeIndex> order;
  std::vector<int> hops;  // -1 where it did not reach.
};

// From all the members of `goal`, without leaving `scope`.
Search search(const Graph& graph, const Plan& plan, GNode goal, GNode scope) {
  Search found{{}, std::vector<int>(graph.size(), -1)};
  for (NodeIndex node = 0; node < graph.size(); ++node) {
    if (!plan.space.contains(goal, plan.addresses[node])) continue;
    found.hops[node] = 0;
    found.order.push_back(node);
  }
  for (std::size_t at = 0; at < found.order.size(); ++at) {
    for (const NodeIndex next : graph.neighbours(found.order[at])) {
      if (found.hops[next] >= 0 || !plan.space.contains(scope, plan.addresses[next])) continue;
      found.hops[next] = found.hops[found.order[at]] + 1;
      found.order.push_back(next);
    }
  }
  return found;
}

// From every node. One that first shares a g-node with the target at some level heads for the
// target's g-node of the level below, and each node on the way decides afresh.
std::vector<int> hops_taken(const Graph& graph, const Plan& plan, Address target) {
  std::vector<int> taken(graph.size());
  for (Level level; level < plan.space.top(); level = level.above()) {
    const GNode goal = plan.space.gnode(target, level);
    const Search found = search(graph, plan, goal, plan.space.parent(goal));
    for (const NodeIndex node : found.order) {
      if (found.hops[node] == 0) continue;
      for (const NodeIndex next : graph.neighbours(node)) {
        if (found.hops[next] != found.hops[node] - 1) continue;
        taken[node] = std::max(taken[node], taken[next] + 1);
      }
    }
  }
  return taken;
}

}  // namespace

double worst_stretch(const lab::Topology& topology, const Plan& plan, std::size_t max_targets) {
  const Graph graph(topology);
  const std::vector<double> shares = lab::key_shares(plan.space, plan.addresses);
  Random random(1);
  double taken = 0;
  double shortest = 0;
  for (std::size_t at = 0; at < std::min(graph.size(), max_targets); ++at) {
    const std::size_t node = graph.size() <= max_targets ? at : random.below(graph.size());
    const Address target = plan.addresses[node];
    for (const int hops : hops_taken(graph, plan, target)) taken += shares[node] * hops;
    const Search direct = search(graph, plan, {target, {}}, {{}, plan.space.top()});
    for (const int hops : direct.hops) shortest += shares[node] * hops;
  }
  return shortest == 0 ? 1 : taken / shortest;
}

std::size_t count_split_gnodes(const lab::Topology& topology, const Plan& plan) {
  const Graph graph(topology);
  std::set<GNode> split;
  for (Level level{1}; level < plan.space.top(); level = level.above()) {
    std::set<GNode> seen;
    std::vector<bool> reached(graph.size());
    for (NodeIndex start = 0; start < graph.size(); ++start) {
      if (reached[start]) continue;
      const GNode gnode = plan.space.gnode(plan.addresses[start], level);
      if (!seen.insert(gnode).second) split.insert(gnode);
      for (std::vector<NodeIndex> stack = {start}; !stack.empty();) {
        const NodeIndex node = stack.back();
        stack.pop_back();
        if (reached[node] || !plan.space.contains(gnode, plan.addresses[node])) continue;
        reached[node] = true;
        stack.insert(stack.end(), graph.neighbours(node).begin(), graph.neighbours(node).end());
      }
    }
  }
  return split.size();
}

double hottest_share(const Plan& plan) {
  const std::vector<double> shares = lab::key_shares(plan.space, plan.addresses);
  return std::ranges::max(shares) * static_cast<double>(shares.size());
}

bool has_sound_addresses(const lab::Topology& topology, const Plan& plan) {
  const std::set<Address> distinct(plan.addresses.begin(), plan.addresses.end());
  return plan.addresses.size() == topology.nodes.size() &&
         distinct.size() == plan.addresses.size() &&
         std::ranges::all_of(distinct,
                             [&](Address address) { return plan.space.is_valid(address); });
}

}  // namespace peerplane::test
