// A box of targets that all have the same nearest participants, in the same order.
#pragma once

#include <algorithm>
#include <array>
#include <span>
#include <vector>

#include "dataplane/call/call.hpp"

namespace peerplane {

inline std::uint32_t writer_id(std::uint32_t run, unsigned worker) {
  return static_cast<std::uint32_t>(mix_bits(std::uint64_t{run} << 32 | worker));
}

struct Member {
  Address address;
  std::uint32_t run = 0;
  std::uint8_t workers = 1;
  bool leaving = false;

  // The writer in the versions that it makes of this key.
  std::uint32_t writer_of(const Destination& key) const {
    return writer_id(run, worker_of_flow(key.flow, workers));
  }

  friend bool operator==(const Member&, const Member&) = default;
};

struct Cell {
  Destination sample;
  // By level: how far the box reaches below and above the sample's position.
  std::array<std::pair<Position, Position>, AddressSpace::max_levels> slack{};
  // Up to the last that is to hold a copy. Those that are leaving come on top of the count.
  std::vector<Member> members;
  bool is_short = false;  // There are not enough participants.
  bool spilled = false;   // Some copies here may lie beyond the members, for lack of room.

  bool has(Address node) const { return std::ranges::count(members, node, &Member::address) > 0; }

  bool contains(const AddressSpace& space, const Destination& key) const {
    return at_every_level(key.scope, [&](Level level) {
      return distance_to(space, level, space.position(key.target, level)) < width(level);
    });
  }
  bool covers(const AddressSpace& space, const Cell& other) const {
    return at_every_level(other.sample.scope, [&](Level level) {
      return width(level) >= space.gsize(level) ||
             distance_to(space, level, other.start(space, level)) + other.width(level) <=
                 width(level);
    });
  }
  bool overlaps(const AddressSpace& space, const Cell& other) const {
    return at_every_level(other.sample.scope, [&](Level level) {
      return distance_to(space, level, other.start(space, level)) < width(level) ||
             other.distance_to(space, level, start(space, level)) < other.width(level);
    });
  }

 private:
  template <typename Predicate>
  bool at_every_level(Level scope, Predicate holds) const {
    bool all = scope == sample.scope;
    for (Level level; all && level < scope; level = level.above()) all = holds(level);
    return all;
  }
  // At each level the box is a run of positions, which may wrap round.
  std::uint32_t start(const AddressSpace& space, Level level) const {
    const std::uint32_t step = space.position(sample.target, level) - slack[level.value].first;
    return std::min(step, step + space.gsize(level));
  }
  std::uint32_t width(Level level) const {
    return 1U + slack[level.value].first + slack[level.value].second;
  }
  std::uint32_t distance_to(const AddressSpace& space, Level level, std::uint32_t position) const {
    const std::uint32_t step = position - start(space, level);
    return std::min(step, step + space.gsize(level));
  }
};

// Null if none of them holds the key.
inline const Cell* find_cell(std::span<const Cell> cells, const AddressSpace& space,
                             const Destination& key) {
  const auto found =
      std::ranges::find_if(cells, [&](const Cell& cell) { return cell.contains(space, key); });
  return found == cells.end() ? nullptr : &*found;
}

}  // namespace peerplane
