#include "bench/lab/plan/detour_meter.hpp"

#include <algorithm>
#include <bit>
#include <numeric>
#include <utility>

namespace peerplane::lab {
namespace {

// One bit of a word each, and fewer where their entries would pass 128 MB.
std::size_t origin_count(std::size_t nodes) {
  return std::min({nodes, std::size_t{64}, 16 * max_topology_nodes / nodes});
}

}  // namespace

DetourMeter::DetourMeter(const Graph& graph, Random& random)
    : graph_(graph),
      origins_(origin_count(graph.size())),
      cluster_of_(graph.size()),
      members_(graph.size()),
      entries_(graph.size() * origins_),
      shortest_hops_(graph.size()),
      visits_(graph.size()) {
  for (NodeIndex node = 0; node < graph.size(); ++node) {
    cluster_of_[node] = node;
    members_[node] = {node};
  }
  const std::vector<NodeIndex> origins = sample_nodes(graph.size(), origins_, random);
  for (std::size_t origin = 0; origin < origins_; ++origin) {
    const std::vector<Hops> hops = hops_from(graph, origins[origin]);
    for (NodeIndex node = 0; node < graph.size(); ++node) {
      entries_[node * origins_ + origin] = {hops[node], node};
      shortest_hops_[node] += hops[node];
    }
  }
  const auto total = std::reduce(shortest_hops_.begin(), shortest_hops_.end());
  mean_hops_ = static_cast<double>(total) / static_cast<double>(entries_.size());
}

double DetourMeter::detour(Cluster a, Cluster b) {
  const std::size_t size = members_[a].size() + members_[b].size();
  std::uint64_t taken = 0;
  for (std::size_t origin = 0; origin < origins_; ++origin) {
    const Entry entry = nearer_entry(a, b, origin);
    taken += entry.hops * size;
    arrive(entry.node, Origins{1} << origin);
  }
  taken += hops_inside(a, b);
  const auto added = static_cast<double>(taken - shortest_hops_[a] - shortest_hops_[b]);
  return added / static_cast<double>(origins_) / mean_hops_;
}

void DetourMeter::merge(Cluster from, Cluster into) {
  for (std::size_t origin = 0; origin < origins_; ++origin) {
    entries_[into * origins_ + origin] = nearer_entry(from, into, origin);
  }
  shortest_hops_[into] += shortest_hops_[from];
  for (const NodeIndex node : members_[from]) cluster_of_[node] = into;
  members_[into].insert(members_[into].end(), members_[from].begin(), members_[from].end());
  members_[from] = std::vector<NodeIndex>();
}

// Ties are broken by chance, so that no merge counts on a lucky one.
DetourMeter::Entry DetourMeter::nearer_entry(Cluster a, Cluster b, std::size_t origin) const {
  const Entry first = entries_[a * origins_ + origin];
  const Entry second = entries_[b * origins_ + origin];
  if (first.hops != second.hops) return first.hops < second.hops ? first : second;
  const auto luck = [&](Entry entry) { return mix_bits(entry.node * origins_ + origin); };
  return luck(first) < luck(second) ? first : second;
}

void DetourMeter::arrive(NodeIndex node, Origins origins) {
  Visit& visit = visits_[node];
  const Origins fresh = origins & ~visit.seen;
  if (fresh == 0) return;
  if (visit.arriving == 0) next_wave_.push_back(node);
  visit.arriving |= fresh;
  visit.seen |= fresh;
}

// Spreads from the entries, for all origins at once, and sums the hops to every member.
std::uint64_t DetourMeter::hops_inside(Cluster a, Cluster b) {
  std::uint64_t total = 0;
  std::size_t pairs_left = (members_[a].size() + members_[b].size()) * origins_;
  for (std::uint64_t hops = 0; !next_wave_.empty(); ++hops) {
    wave_.clear();
    for (const NodeIndex node : next_wave_) {
      const Origins origins = std::exchange(visits_[node].arriving, 0);
      wave_.emplace_back(node, origins);
      total += hops * std::popcount(origins);
      pairs_left -= std::popcount(origins);
    }
    next_wave_.clear();
    if (pairs_left == 0) break;
    for (const auto& [node, origins] : wave_) {
      for (const NodeIndex neighbour : graph_.neighbours(node)) {
        if (cluster_of_[neighbour] == a || cluster_of_[neighbour] == b) arrive(neighbour, origins);
      }
    }
  }
  for (const Cluster cluster : {a, b}) {
    for (const NodeIndex node : members_[cluster]) visits_[node].seen = 0;
  }
  return total;
}

}  // namespace peerplane::lab
