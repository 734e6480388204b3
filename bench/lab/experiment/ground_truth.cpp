#include "bench/lab/experiment/ground_truth.hpp"

#include <algorithm>
#include <atomic>
#include <thread>
#include <utility>

namespace peerplane::lab {

GroundTruth::GroundTruth(const Simulation& simulation, const Plan& plan)
    : plan_(plan), part_of_(simulation.size(), no_node) {
  for (NodeIndex node = 0; node < simulation.size(); ++node) {
    if (simulation.is_up(node)) {
      alive_.push_back(node);
      std::ranges::copy(simulation.working_neighbours(node), std::back_inserter(neighbours_));
    }
    starts_.push_back(static_cast<std::uint32_t>(neighbours_.size()));
  }
  for (const NodeIndex first : alive_) {
    if (part_of_[first] != no_node) continue;
    part_of_[first] = static_cast<std::uint32_t>(parts_.size());
    std::vector<NodeIndex>& part = parts_.emplace_back(1, first);
    for (std::size_t next = 0; next < part.size(); ++next) {
      for (const NodeIndex node : neighbours(part[next])) {
        if (std::exchange(part_of_[node], part_of_[first]) == no_node) part.push_back(node);
      }
    }
    std::ranges::sort(part, {}, [&](NodeIndex node) { return plan.addresses[node]; });
  }
}

// dist compares level by level, so the least is found by narrowing the sorted members.
NodeIndex GroundTruth::hash_node(NodeIndex origin, Address target) const {
  std::span<const NodeIndex> members = parts_[part_of_[origin]];
  for (Level level = plan_.space.top(); level > Level{};) {
    level = level.below();
    const auto position = [&](NodeIndex node) {
      return plan_.space.position(plan_.addresses[node], level);
    };
    auto first =
        std::ranges::lower_bound(members, plan_.space.position(target, level), {}, position);
    if (first == members.end()) first = members.begin();
    members = std::ranges::equal_range(members, position(*first), {}, position);
  }
  return members.front();
}

void GroundTruth::measure_shortest_paths(std::span<Lookup> lookups) const {
  std::vector<Lookup*> open;
  for (Lookup& lookup : lookups) {
    if (lookup.answered() && lookup.respondent != lookup.origin) open.push_back(&lookup);
  }
  const auto group_of = [](const Lookup* lookup) { return lookup->origin / 64; };
  std::ranges::sort(open, {}, [&](const Lookup* lookup) {
    return std::pair(group_of(lookup), lookup->respondent);
  });
  std::vector<std::span<Lookup*>> groups;
  for (auto first = open.begin(); first != open.end();) {
    const auto last = std::ranges::upper_bound(first, open.end(), group_of(*first), {}, group_of);
    groups.emplace_back(std::exchange(first, last), last);
  }
  // Groups share nothing that is written, so the result is the same on any number of cores.
  std::atomic<std::size_t> next{0};
  const auto work = [&] {
    for (std::size_t index = next++; index < groups.size(); index = next++) {
      measure_group(groups[index]);
    }
  };
  const std::size_t threads =
      std::min<std::size_t>(std::thread::hardware_concurrency(), groups.size() / 16);
  std::vector<std::jthread> helpers;
  while (helpers.size() + 1 < threads) helpers.emplace_back(work);
  work();
}

// One breadth-first search from up to 64 origins, each a bit. `group` is in order of respondent.
void GroundTruth::measure_group(std::span<Lookup*> group) const {
  struct Marks {
    std::uint64_t seen = 0;
    std::uint64_t arriving = 0;
  };
  const auto bit_of = [](const Lookup* lookup) { return std::uint64_t{1} << lookup->origin % 64; };
  std::vector<Marks> marks(part_of_.size());
  std::vector<bool> is_respondent(part_of_.size());
  std::vector<std::pair<NodeIndex, std::uint64_t>> frontier;
  for (Lookup* lookup : group) {
    lookup->shortest = lookup->hops;  // Stands if the network changed while it was under way.
    is_respondent[lookup->respondent] = true;
    if (std::exchange(marks[lookup->origin].seen, bit_of(lookup)) == 0) {
      frontier.emplace_back(lookup->origin, bit_of(lookup));
    }
  }

  std::vector<NodeIndex> reached;
  std::size_t left = group.size();
  for (std::uint32_t distance = 1; left > 0 && !frontier.empty(); ++distance) {
    for (const auto& [from, origins] : frontier) {
      for (const NodeIndex node : neighbours(from)) {
        const std::uint64_t fresh = origins & ~marks[node].seen;
        if (fresh != 0 && marks[node].arriving == 0) reached.push_back(node);
        marks[node].seen |= fresh;
        marks[node].arriving |= fresh;
      }
    }
    frontier.clear();
    for (const NodeIndex node : reached) {
      const std::uint64_t origins = std::exchange(marks[node].arriving, 0);
      frontier.emplace_back(node, origins);
      if (!is_respondent[node]) continue;
      for (Lookup* lookup : std::ranges::equal_range(group, node, {}, &Lookup::respondent)) {
        if ((origins & bit_of(lookup)) == 0) continue;
        lookup->shortest = distance;
        --left;
      }
    }
    reached.clear();
  }
}

std::vector<double> GroundTruth::shares() const {
  std::vector<double> relative(part_of_.size());
  for (const std::vector<NodeIndex>& part : parts_) {
    std::vector<Address> addresses(part.size());
    std::ranges::transform(part, addresses.begin(),
                           [&](auto node) { return plan_.addresses[node]; });
    const std::vector<double> fractions = key_shares(plan_.space, addresses);
    for (std::size_t i = 0; i < part.size(); ++i) {
      relative[part[i]] = fractions[i] * static_cast<double>(part.size());
    }
  }
  return relative;
}

bool GroundTruth::can_spare(NodeIndex node, const std::vector<bool>& gone) const {
  std::vector<NodeIndex> sought;
  std::ranges::copy_if(neighbours(node), std::back_inserter(sought),
                       [&](NodeIndex other) { return !gone[other]; });
  if (sought.empty()) return false;
  std::vector<bool> closed = gone;
  std::vector<NodeIndex> queue{sought.back()};
  closed[node] = closed[sought.back()] = true;
  for (std::size_t next = 0; next < queue.size(); ++next) {
    while (!sought.empty() && closed[sought.back()]) sought.pop_back();
    if (sought.empty()) return true;
    for (const NodeIndex other : neighbours(queue[next])) {
      if (!closed[other]) queue.push_back(other);
      closed[other] = true;
    }
  }
  return false;
}

}  // namespace peerplane::lab
