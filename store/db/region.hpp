// A box of targets: at each level below a scope, a run of positions, which may wrap round.
#pragma once

#include <array>

#include "dataplane/address/address_space.hpp"

namespace peerplane {

struct Region {
  struct Run {
    Position start = 0;
    Position further = 0;  // Positions after the first.

    friend bool operator==(Run, Run) = default;
  };

  static Region whole(const AddressSpace& space) {
    Region region;
    for (Level level; level < space.top(); level = level.above())
      region.runs[level.value].further = static_cast<Position>(space.gsize(level) - 1);
    return region;
  }

  bool is_valid(const AddressSpace& space) const {
    bool is_within = true;
    for (Level level; level < space.top(); level = level.above())
      is_within &=
          std::max(runs[level.value].start, runs[level.value].further) < space.gsize(level);
    return is_within;
  }
  Address corner(const AddressSpace& space) const {
    Address target;
    for (Level level; level < space.top(); level = level.above())
      target = space.with_position(target, level, runs[level.value].start);
    return target;
  }
  bool contains(const AddressSpace& space, Level scope, Address target) const {
    bool is_within = true;
    for (Level level; level < scope; level = level.above()) {
      const std::uint32_t step = space.position(target, level) - runs[level.value].start;
      is_within &= std::min(step, step + space.gsize(level)) <= runs[level.value].further;
    }
    return is_within;
  }

  friend bool operator==(const Region&, const Region&) = default;

  std::array<Run, AddressSpace::max_levels> runs{};
};

}  // namespace peerplane
