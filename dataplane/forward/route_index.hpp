// G-node to gateways, in an open-addressed table that is built once and then only read.
#pragma once

#include <boost/container/static_vector.hpp>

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
  // Set by RouteIndex if `best` has equals: their place in its list, counted from 1.
  std::uint8_t spread = 0;

  friend bool operator==(const Gateways&, const Gateways&) = default;
};

// Loop-free, and of one cost, in order of their slots.
using EqualGateways = boost::container::static_vector<NeighbourSlot, 8>;

struct ForwardingEntry {
  GNode destination;
  Gateways gateways;
  EqualGateways equals;  // The best and its equals, or none.
};

class RouteIndex {
 public:
  // Entries without a best gateway are left out.
  explicit RouteIndex(std::span<const ForwardingEntry> entries)
      : slots_(std::bit_ceil(std::max<std::size_t>(2, entries.size() * slots_per_entry))),
        mask_(slots_.size() - 1),
        shift_(64 - std::countr_zero(slots_.size())) {
    for (const auto& [destination, gateways, equals] : entries) {
      if (gateways.best == no_neighbour) continue;
      Slot& slot = slots_[place_of(destination)];
      slot = {destination.prefix, destination.level, gateways};
      if (!equals.empty()) slot.gateways.spread = number_of(equals);
    }
  }

  const EqualGateways& equals(const Gateways& gateways) const {
    return equals_[gateways.spread - 1];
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

  // Routes share few sets. Any after the 255th get 0, and use their best gateway alone.
  std::uint8_t number_of(const EqualGateways& equals) {
    const auto index = std::ranges::find(equals_, equals) - equals_.begin();
    if (index == UINT8_MAX) return 0;
    if (index == std::ssize(equals_)) equals_.push_back(equals);
    return static_cast<std::uint8_t>(index + 1);
  }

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
  std::vector<EqualGateways> equals_;
};

}  // namespace peerplane
