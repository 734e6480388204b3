// Divides a g-node into connected regions of even size, which are to be its children. This is the
// planner's second method, for pins and for gsizes with little room to spare.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "bench/lab/plan/draft.hpp"
#include "bench/lab/topology/graph.hpp"
#include "dataplane/base/random.hpp"

namespace peerplane::lab {

using Region = std::uint32_t;
inline constexpr Region no_region = UINT32_MAX;

// A region with a core always keeps it, and is connected if the core is. Any other is connected.
class Regions {
 public:
  // `cores` gives each node's region, numbered from 0 without gaps, or no_region if it is free.
  Regions(const Graph& graph, std::span<const Region> cores, Random& random);

  // One of these two comes first. A part of the graph that no region reaches becomes a further one.
  // Grows the cores, and random nodes to make up `count`, always adding to the smallest.
  void grow_from_seeds(std::size_t count);
  // Keeps the connected `parts` that have no core node, and shares the others out among the cores.
  void follow(std::span<const Region> parts);

  std::size_t count() const { return members_.size(); }
  std::size_t largest() const;
  // Ascending.
  Members members(Region region) const { return members_[region]; }

  // Grows the region and a random neighbour afresh, and keeps the result if neither is then larger
  // than `limit` (or, without one, than the larger was). Returns the neighbour if so.
  std::optional<Region> redraw(Region region, std::optional<std::size_t> limit = std::nullopt);
  // Makes at most `max_count` regions of at most `limit` nodes, whether connected or not.
  void force(std::size_t max_count, std::size_t limit);

  // Links looked at so far.
  std::size_t work() const { return work_; }

 private:
  using Seeds = std::vector<std::vector<NodeIndex>>;

  void grow(std::span<const Region> regions, const Seeds& seeds,
            std::span<const Region> fences = {});
  void adopt_the_rest(std::span<const Region> fences = {});
  void list_members();
  NodeIndex farthest_free(Members from);
  Seeds choose_seeds(std::span<const Region> pair, Members nodes);

  const Graph& graph_;
  std::span<const Region> cores_;
  Random& random_;
  Seeds core_members_;
  std::vector<Region> region_of_;
  std::vector<std::vector<NodeIndex>> members_;
  std::vector<bool> marked_;  // All false between calls.
  std::size_t work_ = 0;
};

}  // namespace peerplane::lab
