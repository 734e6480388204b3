// The values that name nodes and groups of nodes. An AddressSpace gives them their meaning.
#pragma once

#include <compare>
#include <cstdint>

namespace peerplane {

// A g-node of level 0 is one node. In a network of L levels, the g-node of level L is everything.
struct Level {
  std::uint8_t value = 0;

  constexpr Level above() const { return {static_cast<std::uint8_t>(value + 1)}; }
  constexpr Level below() const { return {static_cast<std::uint8_t>(value - 1)}; }
  friend constexpr auto operator<=>(Level, Level) = default;
};

// Which child of its parent a g-node is: from 0 to the level's gsize - 1.
using Position = std::uint16_t;

// One bit field for each level, with level 0 in the lowest bits.
struct Address {
  std::uint64_t bits = 0;

  friend constexpr auto operator<=>(Address, Address) = default;
};

struct GNode {
  Address prefix;  // Positions below `level` are zero.
  Level level;

  friend constexpr auto operator<=>(const GNode&, const GNode&) = default;
};

}  // namespace peerplane
