#include "bench/lab/experiment/latency_stretch.hpp"

#include <map>
#include <queue>

namespace peerplane::lab {
namespace {

constexpr std::size_t max_origins = 128;

// Dijkstra's algorithm.
std::vector<Duration> delays_from(const Simulation& simulation, NodeIndex origin) {
  using Reached = std::pair<Duration, NodeIndex>;
  std::vector<Duration> delays(simulation.size(), Duration::max());
  std::priority_queue<Reached, std::vector<Reached>, std::greater<>> nearest;
  nearest.emplace(delays[origin] = Duration::zero(), origin);
  while (!nearest.empty()) {
    const auto [so_far, node] = nearest.top();
    nearest.pop();
    if (so_far > delays[node]) continue;
    for (const auto& [peer, delay] : simulation.working_links(node)) {
      if (so_far + delay < delays[peer]) nearest.emplace(delays[peer] = so_far + delay, peer);
    }
  }
  return delays;
}

}  // namespace

void measure_fastest_paths(const Simulation& simulation, std::span<Lookup> lookups) {
  std::map<NodeIndex, std::vector<Lookup*>> by_origin;
  for (Lookup& lookup : lookups) {
    if (lookup.answered() && (by_origin.size() < max_origins || by_origin.contains(lookup.origin)))
      by_origin[lookup.origin].push_back(&lookup);
  }
  for (const auto& [origin, its_lookups] : by_origin) {
    const std::vector<Duration> delays = delays_from(simulation, origin);
    for (Lookup* lookup : its_lookups) {
      const Duration delay = delays[lookup->respondent];
      if (delay != Duration::max()) lookup->fastest = 2 * delay;
    }
  }
}

}  // namespace peerplane::lab
