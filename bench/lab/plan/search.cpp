#include "bench/lab/plan/search.hpp"

#include <algorithm>

namespace peerplane::lab {

std::vector<Hops> hops_from(const Graph& graph, std::span<const NodeIndex> sources) {
  std::vector<Hops> hops(graph.size(), unreached);
  std::vector<NodeIndex> queue(sources.begin(), sources.end());
  queue.reserve(graph.size());
  for (const NodeIndex source : sources) hops[source] = 0;
  // Stopping once all are reached spares most of the links of a dense graph.
  for (std::size_t at = 0; at < queue.size() && queue.size() < graph.size(); ++at) {
    for (const NodeIndex neighbour : graph.neighbours(queue[at])) {
      if (hops[neighbour] != unreached) continue;
      hops[neighbour] = hops[queue[at]] + 1;
      queue.push_back(neighbour);
    }
  }
  return hops;
}

std::vector<NodeIndex> sample_nodes(std::size_t nodes, std::size_t count, Random& random) {
  std::vector<NodeIndex> sample(std::min(count, nodes));
  for (std::size_t run = 0; run < sample.size(); ++run) {
    const std::size_t first = run * nodes / sample.size();
    const std::size_t end = (run + 1) * nodes / sample.size();
    sample[run] = static_cast<NodeIndex>(first + random.below(end - first));
  }
  return sample;
}

}  // namespace peerplane::lab
