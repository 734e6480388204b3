#include "bench/lab/plan/merge_tree.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <queue>
#include <tuple>
#include <utility>

#include "bench/lab/plan/detour_meter.hpp"

namespace peerplane::lab {
namespace {

// Neighbours of a cluster whose merge with it is measured.
constexpr std::size_t max_candidates = 4;
// A hub takes its leaves one at a time, and to measure it after each would be quadratic. So a
// cluster is measured again only when it has grown by one part in this many.
constexpr std::size_t growth_parts = 256;

constexpr double unmeasured = std::numeric_limits<double>::infinity();

class Merger {
 public:
  Merger(const Graph& graph, MergeStyle style, Random& random)
      : graph_(graph), style_(style), random_(random), meter_(graph, random), links_(graph.size()) {
    for (NodeIndex node = 0; node < graph.size(); ++node) {
      joints_.push_back({{.node = node}});
      states_.push_back({.joint = node});
      // Leaves go first, so that a hub has gathered them before it chooses.
      turns_.push({1, graph.neighbours(node).size() << 32 | random.next() >> 32, node, 1});
    }
  }

  MergeTree build() && {
    while (joints_.size() < 2 * graph_.size() - 1) {
      const Turn turn = turns_.top();
      turns_.pop();
      if (size(turn.cluster) != turn.size) continue;
      const Choice choice = choose_partner(turn.cluster);
      const double due = turn.size + style_.detour_weight * choice.added_detour;
      if (style_.patient && due > 2 * turn.due) {
        turns_.push({due, turn.order, turn.cluster, turn.size});
      } else {
        merge(turn.cluster, choice);
      }
    }
    return in_preorder();
  }

 private:
  struct Joint {
    Branch branch;
    std::uint32_t left = 0;
    std::uint32_t right = 0;
  };
  struct State {
    std::uint32_t joint = 0;
    // When it was last measured.
    NodeIndex measured_size = 1;
    double detour = 0;
  };
  struct Turn {
    double due = 0;
    std::uint64_t order = 0;
    Cluster cluster = 0;
    NodeIndex size = 0;  // The turn lapses if the cluster changes.

    bool operator>(const Turn& other) const {
      return std::tie(due, order, cluster) > std::tie(other.due, other.order, other.cluster);
    }
  };
  struct Choice {
    double cost = 0;
    std::uint64_t order = 0;
    Cluster partner = 0;
    double detour = unmeasured;
    double added_detour = 0;

    bool operator<(const Choice& other) const {
      return std::tie(cost, order) < std::tie(other.cost, other.order);
    }
  };

  NodeIndex size(Cluster cluster) const {
    return static_cast<NodeIndex>(meter_.members(cluster).size());
  }

  // The neighbours that are smallest for the number of links to them.
  std::vector<Choice> find_candidates(Cluster cluster) {
    std::vector<Choice> choices;
    for (const NodeIndex member : meter_.members(cluster)) {
      for (const NodeIndex neighbour : graph_.neighbours(member)) {
        const Cluster other = meter_.cluster_of(neighbour);
        if (other != cluster && links_[other]++ == 0) choices.push_back({.partner = other});
      }
    }
    for (Choice& choice : choices) {
      const double links = std::exchange(links_[choice.partner], 0);
      choice.cost = (size(cluster) + size(choice.partner)) / std::sqrt(links);
      choice.order = random_.next();
    }
    const auto kept = static_cast<std::ptrdiff_t>(std::min(choices.size(), max_candidates));
    std::partial_sort(choices.begin(), choices.begin() + kept, choices.end());
    choices.resize(kept);
    return choices;
  }

  Choice choose_partner(Cluster cluster) {
    std::vector<Choice> choices = find_candidates(cluster);
    for (Choice& choice : choices) {
      if (size(cluster) * growth_parts < size(choice.partner)) continue;
      choice.detour = meter_.detour(cluster, choice.partner);
      choice.added_detour =
          choice.detour - states_[cluster].detour - states_[choice.partner].detour;
      choice.cost += style_.detour_weight * choice.added_detour;
    }
    return *std::ranges::min_element(choices, std::less{});
  }

  void merge(Cluster cluster, const Choice& choice) {
    Cluster from = cluster;
    Cluster into = choice.partner;
    if (size(from) > size(into)) std::swap(from, into);
    State& state = states_[into];
    const NodeIndex growth = size(from) + size(into) - state.measured_size;
    const bool is_due = choice.detour == unmeasured && growth * growth_parts >= state.measured_size;
    const double detour = is_due ? meter_.detour(from, into) : choice.detour;
    meter_.merge(from, into);
    joints_.push_back({{size(into), 0, detour}, states_[from].joint, state.joint});
    state.joint = static_cast<std::uint32_t>(joints_.size() - 1);
    if (detour != unmeasured) state = {state.joint, size(into), detour};
    turns_.push({static_cast<double>(size(into)), into, into, size(into)});
  }

  MergeTree in_preorder() const {
    MergeTree tree;
    tree.reserve(joints_.size());
    for (std::vector<std::size_t> stack = {joints_.size() - 1}; !stack.empty();) {
      const Joint& joint = joints_[stack.back()];
      stack.pop_back();
      tree.push_back(joint.branch);
      if (joint.branch.size > 1) stack.insert(stack.end(), {joint.right, joint.left});
    }
    tree.front().detour = 0;  // Measured or not, the whole graph has none.
    return tree;
  }

  const Graph& graph_;
  MergeStyle style_;
  Random& random_;
  DetourMeter meter_;
  std::vector<Joint> joints_;
  std::vector<State> states_;         // By cluster.
  std::vector<std::uint32_t> links_;  // By cluster. Zero between calls.
  std::priority_queue<Turn, std::vector<Turn>, std::greater<>> turns_;
};

}  // namespace

MergeTree build_merge_tree(const Graph& graph, MergeStyle style, Random& random) {
  return Merger(graph, style, random).build();
}

}  // namespace peerplane::lab
