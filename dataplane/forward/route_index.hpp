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
  const Gateways& find(GNode destination) const { return slots_[place_of(destination)].gateways; }

 private:
  // A second probe is a mispredicted branch, so the table is kept sparse.
  static constexpr std::size_t slots_per_entry = 3;

  struct Slot {
    Address prefix;
    Level level;
    Gateways gateways;
  };
  static_assert(sizeof(Slot) == 16);

  std::size_t place_of(GNode destination) const {
    const std::uint64_t folded = destination.prefix.bits ^ (destination.prefix.bits >> 32);
    std::size_t place = (folded * 0x9e3779b97f4a7c15) >> shift_;
    for (;; place = (place + 1) & mask_) {
      const Slot& slot = slots_[place];
      if (slot.prefix == destination.prefix && slot.level == destination.level) return place;
      if (slot.gateways.best == no_neighbour) return place;
    }
  }

  std::vector<Slot> slots_;
  std::size_t mask_;
  int shift_;
};

}  // namespace peerplane
