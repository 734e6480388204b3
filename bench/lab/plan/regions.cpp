#include "bench/lab/plan/regions.hpp"

#include <algorithm>
#include <array>
#include <iterator>
#include <numeric>
#include <queue>

#include "bench/lab/plan/search.hpp"

namespace peerplane::lab {
namespace {

std::vector<std::uint32_t> numbers_below(std::size_t count) {
  std::vector<std::uint32_t> numbers(count);
  std::iota(numbers.begin(), numbers.end(), 0);
  return numbers;
}

}  // namespace

Regions::Regions(const Graph& graph, std::span<const Region> cores, Random& random)
    : graph_(graph),
      cores_(cores),
      random_(random),
      region_of_(graph.size(), no_region),
      marked_(graph.size()) {
  for (NodeIndex node = 0; node < graph.size(); ++node) {
    if (cores[node] == no_region) continue;
    core_members_.resize(std::max<std::size_t>(core_members_.size(), cores[node] + 1));
    core_members_[cores[node]].push_back(node);
  }
}

void Regions::grow_from_seeds(std::size_t count) {
  std::vector<NodeIndex> free;
  for (NodeIndex node = 0; node < graph_.size(); ++node) {
    if (cores_[node] == no_region) free.push_back(node);
  }
  shuffle(free, random_);
  Seeds seeds = core_members_;
  for (; seeds.size() < count && !free.empty(); free.pop_back()) seeds.push_back({free.back()});
  members_.resize(seeds.size());
  grow(numbers_below(seeds.size()), seeds);
  adopt_the_rest();
}

void Regions::follow(std::span<const Region> parts) {
  members_.resize(core_members_.size());
  grow(numbers_below(count()), core_members_, parts);
  adopt_the_rest(parts);
}

std::size_t Regions::largest() const {
  std::size_t size = 0;
  for (const auto& members : members_) size = std::max(size, members.size());
  return size;
}

std::optional<Region> Regions::redraw(Region region, std::optional<std::size_t> limit) {
  std::vector<Region> borders;
  for (const NodeIndex member : members_[region]) {
    work_ += graph_.neighbours(member).size() + 1;
    for (const NodeIndex neighbour : graph_.neighbours(member)) {
      if (region_of_[neighbour] != region) borders.push_back(region_of_[neighbour]);
    }
  }
  if (borders.empty()) return std::nullopt;
  const Region other = borders[random_.below(borders.size())];
  const auto pair = random_.chance(0.5) ? std::array{region, other} : std::array{other, region};

  std::vector<NodeIndex> nodes;
  std::ranges::merge(members_[region], members_[other], std::back_inserter(nodes));
  for (const NodeIndex node : nodes) region_of_[node] = no_region;
  grow(pair, choose_seeds(pair, nodes));

  const auto count_in = [&](Region which) -> std::size_t {
    return std::ranges::count_if(nodes, [&](NodeIndex node) { return region_of_[node] == which; });
  };
  const std::size_t most =
      limit.value_or(std::max(members_[region].size(), members_[other].size()));
  if (count_in(no_region) > 0 || count_in(region) > most || count_in(other) > most) {
    for (const Region old : pair) {
      for (const NodeIndex node : members_[old]) region_of_[node] = old;
    }
    return std::nullopt;
  }
  for (const Region old : pair) members_[old].clear();
  for (const NodeIndex node : nodes) members_[region_of_[node]].push_back(node);
  return other;
}

void Regions::force(std::size_t max_count, std::size_t limit) {
  // Each region keeps its core and the nodes nearest to it, so that it stays connected itself.
  std::vector<NodeIndex> evicted;
  for (Region region = 0; region < count(); ++region) {
    const std::size_t room = region < max_count ? limit : 0;
    if (members_[region].size() <= room) continue;
    const Members members = members_[region];
    std::vector<NodeIndex> centre;
    for (NodeIndex at = 0; at < members.size(); ++at) {
      if (cores_[members[at]] != no_region) centre.push_back(at);
    }
    if (centre.empty()) centre = {0};
    const std::vector<Hops> hops = hops_from(Graph(graph_, members), centre);
    std::vector<NodeIndex> order = numbers_below(members.size());
    std::ranges::sort(order, {}, [&](NodeIndex at) { return std::pair(hops[at], at); });
    for (const NodeIndex at : std::span(order).subspan(room)) evicted.push_back(members[at]);
  }
  std::vector<std::size_t> sizes(max_count);
  for (Region region = 0; region < std::min(count(), max_count); ++region) {
    sizes[region] = std::min(members_[region].size(), limit);
  }
  // New regions are filled first, so as to spoil as few of the connected ones as possible.
  auto spare = static_cast<Region>(std::min(count(), max_count) % max_count);
  for (const NodeIndex node : evicted) {
    while (sizes[spare] == limit) spare = static_cast<Region>((spare + 1) % max_count);
    region_of_[node] = spare;
    ++sizes[spare];
  }
  members_.resize(max_count - std::ranges::count(sizes, 0));
  list_members();
}

// Claims nodes that have no region. It crosses no link whose ends differ in `fences`.
void Regions::grow(std::span<const Region> regions, const Seeds& seeds,
                   std::span<const Region> fences) {
  std::vector<std::queue<NodeIndex>> frontiers(regions.size());
  const auto claim = [&](std::size_t at, NodeIndex node) {
    region_of_[node] = regions[at];
    work_ += graph_.neighbours(node).size() + 1;
    for (const NodeIndex neighbour : graph_.neighbours(node)) {
      const bool is_open = fences.empty() || fences[neighbour] == fences[node];
      if (is_open && region_of_[neighbour] == no_region) frontiers[at].push(neighbour);
    }
  };
  using Turn = std::pair<std::size_t, std::size_t>;  // A size, and a place in `regions`.
  std::priority_queue<Turn, std::vector<Turn>, std::greater<>> turns;
  for (std::size_t at = 0; at < regions.size(); ++at) {
    for (const NodeIndex seed : seeds[at]) claim(at, seed);
    turns.emplace(seeds[at].size(), at);
  }
  while (!turns.empty()) {
    const auto [size, at] = turns.top();
    turns.pop();
    auto& frontier = frontiers[at];
    while (!frontier.empty() && region_of_[frontier.front()] != no_region) frontier.pop();
    if (frontier.empty()) continue;
    claim(at, frontier.front());
    turns.emplace(size + 1, at);
  }
}

void Regions::adopt_the_rest(std::span<const Region> fences) {
  for (NodeIndex node = 0; node < graph_.size(); ++node) {
    if (region_of_[node] != no_region) continue;
    grow(std::array{static_cast<Region>(count())}, {{node}}, fences);
    members_.emplace_back();
  }
  list_members();
}

void Regions::list_members() {
  for (auto& members : members_) members.clear();
  for (NodeIndex node = 0; node < graph_.size(); ++node) members_[region_of_[node]].push_back(node);
}

// Through nodes that have no region. It is one of `from` if they have no such neighbour.
NodeIndex Regions::farthest_free(Members from) {
  std::vector<NodeIndex> queue(from.begin(), from.end());
  for (const NodeIndex node : queue) marked_[node] = true;
  for (std::size_t at = 0; at < queue.size(); ++at) {
    work_ += graph_.neighbours(queue[at]).size() + 1;
    for (const NodeIndex neighbour : graph_.neighbours(queue[at])) {
      if (marked_[neighbour] || region_of_[neighbour] != no_region) continue;
      marked_[neighbour] = true;
      queue.push_back(neighbour);
    }
  }
  for (const NodeIndex node : queue) marked_[node] = false;
  return queue.back();
}

// Seeds at opposite ends give even halves. Random ones give other shapes.
Regions::Seeds Regions::choose_seeds(std::span<const Region> pair, Members nodes) {
  Seeds seeds(2);
  for (const std::size_t side : {0, 1}) {
    if (pair[side] < core_members_.size()) seeds[side] = core_members_[pair[side]];
  }
  const bool opposite = random_.chance(0.5);
  for (const std::size_t side : {0, 1}) {
    const std::vector<NodeIndex>& others = seeds[1 - side];
    for (bool far = opposite; seeds[side].empty(); far = false) {
      NodeIndex seed = nodes[random_.below(nodes.size())];
      if (far) seed = farthest_free(others.empty() ? Members(&seed, 1) : Members(others));
      if (!std::ranges::binary_search(others, seed)) seeds[side] = {seed};
    }
  }
  return seeds;
}

}  // namespace peerplane::lab
