// G-node to gateways, in an open-addressed table that is built once and then only read.
#pragma once

#include <algorithm>
#include <bit>
#include <span>
#include <vector>

#include "dataplane/address/address.hpp"
#include "dataplane/wire/link_header.hpp"

namespace peerplane {

struct Gateways {
  NeighbourSlot best = no_neighbour;
  // Loop-free too, and a different node from `best`.
  NeighbourSlot alternate = no_neighbour;
  // The path leaves the parent of its destination, which is split.
  bool detour = false;

  friend bool operator==(const Gateways&, const Gateways&) = default;
};

struct ForwardingEntry {
  GNode destination;
  Gateways gateways;
};

class RouteIndex {
 public:
  // Entries without a best gateway are left out.
  explicit RouteIndex(std::span<const ForwardingEntry> entries)
      : slots_(std::bit_ceil(std::max<std::size_t>(2, entries.size() * slots_per_entry))),
        mask_(slots_.size() - 1),
        shift_(64 - std::countr_zero(slots_.size())) {
    for (const auto& [destination, gateways] : entries) {
      if (gateways.best == no_neighbour) continue;
      slots_[place_of(destination)] = {destination.prefix, destination.level, gateways};
    }
  }

  // `best` is no_neighbour if there is no route.
  const Gateways& find(GNode destination) const {
    // One entry in eight is a slot past its home. That step is taken without a branch, which would
    // be mispredicted; the loop is for the few that lie further.
    const std::size_t home = home_of(destination);
    const Slot& likely = slots_[(home + (slots_[home].prefix != destination.prefix)) & mask_];
    return (likely.holds(destination) ? likely : slots_[place_of(destination)]).gateways;
  }

 private:
  static constexpr std::size_t slots_per_entry = 3;

  struct Slot {
    Address prefix;
    Level level{UINT8_MAX};  // An empty slot holds no g-node.
    Gateways gateways;

    bool holds(GNode gnode) const { return prefix == gnode.prefix && level == gnode.level; }
  };
  static_assert(sizeof(Slot) == 16);

  std::size_t home_of(GNode destination) const {
    const std::uint64_t folded = destination.prefix.bits ^ (destination.prefix.bits >> 32);
    return (folded * 0x9e3779b97f4a7c15) >> shift_;
  }

  // Where it is, or the empty slot where it would be.
  std::size_t place_of(GNode destination) const {
    std::size_t place = home_of(destination);
    while (slots_[place].gateways.best != no_neighbour && !slots_[place].holds(destination)) {
      place = (place + 1) & mask_;
    }
    return place;
  }

  std::vector<Slot> slots_;
  std::size_t mask_;
  int shift_;
};

}  // namespace peerplane
