// What one node knows of the network: at each level, the occupied positions inside its own g-node
// of the level above. H_t is computed on it. Immutable.
#pragma once

#include <array>
#include <optional>
#include <span>
#include <vector>

#include "dataplane/address/address_space.hpp"

namespace peerplane {

struct HashNodeQuery {
  Address target;
  // The search stays inside this node's own g-node of this level.
  Level scope;
  // Of any level. One that lies deeper than this node can see is left to the nodes nearer to it.
  std::span<const GNode> exclusions;
  bool exclude_myself = false;
};

class VisibleMap {
 public:
  // Those of `gnodes` that `self` cannot see are ignored.
  VisibleMap(const AddressSpace& space, Address self, std::span<const GNode> gnodes);

  const AddressSpace& space() const { return space_; }
  Address self() const { return self_; }

  // One step of H_t: the visible g-node that holds the hash node. It is this node itself, at level
  // 0, if this node is the hash node, and nothing if every candidate is excluded.
  std::optional<GNode> nearest(const HashNodeQuery& query) const;

  // How many positions of this level lead to this node's own: it, and the free ones before it.
  std::uint32_t gap(Level level) const;
  // How far `position` can move down and up without passing an occupied one, which would change
  // the order in which H_t takes them.
  std::pair<Position, Position> slack(Level level, Position position) const;
  bool sees(GNode gnode) const;
  bool sees_others() const { return positions_.size() > space_.top().value; }
  // Those of this level, in H_t's order from this node's own.
  std::vector<GNode> siblings(Level level) const;

  // The fraction of all addresses whose hash node is this node.
  double key_share() const;

 private:
  // Ascending, and never empty: it has this node's own position.
  std::span<const Position> occupied(Level level) const {
    return std::span(positions_)
        .subspan(starts_[level.value], starts_[level.value + 1] - starts_[level.value]);
  }
  GNode sibling(Level level, Position position) const {
    return space_.gnode(space_.with_position(self_, level, position), level);
  }
  std::optional<GNode> search_inside(Level own, const HashNodeQuery& query) const;

  Address self_;
  AddressSpace space_;
  std::vector<Position> positions_;
  std::array<std::uint32_t, AddressSpace::max_levels + 1> starts_{};
};

}  // namespace peerplane
