// A box of targets that all have the same nearest participants, in the same order.
#pragma once

#include <algorithm>
#include <array>
#include <span>
#include <vector>

#include "dataplane/call/call.hpp"

namespace peerplane {

struct Member {
  Address address;
  std::uint32_t run = 0;
  std::uint8_t workers = 1;
  bool leaving = false;

  friend bool operator==(const Member&, const Member&) = default;
};

struct Cell {
  Destination sample;
  // By level: how far the box reaches below and above the sample's position.
  std::array<std::pair<Position, Position>, AddressSpace::max_levels> slack{};
  // Up to the last that is to hold a copy. Those that are leaving come on top of the count.
  std::vector<Member> members;
  bool is_short = false;  // There are not enough participants.
  bool in_step = true;    // The members were given all that this node holds here.
  bool spilled = false;   // Some copies here lie beyond the members, for lack of room.
  bool in_use = false;

  bool contains(const AddressSpace& space, const Destination& key) const {
    bool within = key.scope == sample.scope;
    for (Level level; within && level < key.scope; level = level.above()) {
      const std::uint32_t gsize = space.gsize(level);
      const std::uint32_t step =
          space.position(key.target, level) - space.position(sample.target, level);
      const std::uint32_t up = std::min(step, step + gsize);
      within = up <= slack[level.value].second || gsize - up <= slack[level.value].first;
    }
    return within;
  }
  bool has(Address node) const { return std::ranges::count(members, node, &Member::address) > 0; }
};

// Null if none of them holds the key.
inline Cell* find_cell(std::span<Cell> cells, const AddressSpace& space, const Destination& key) {
  const auto found =
      std::ranges::find_if(cells, [&](const Cell& cell) { return cell.contains(space, key); });
  return found == cells.end() ? nullptr : &*found;
}

}  // namespace peerplane
