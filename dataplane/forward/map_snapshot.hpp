// All that workers know of the network. The control thread builds one after each change; from then
// on it is immutable and shared.
#pragma once

#include <algorithm>
#include <span>
#include <vector>

#include "dataplane/address/visible_map.hpp"
#include "dataplane/forward/route_index.hpp"
#include "dataplane/wire/message.hpp"

namespace peerplane {

// A neighbour with which both directions work.
struct Adjacency {
  Address address;
  std::uint32_t nonce = 0;  // Of our token. 0 in a slot that is not in use.
  LinkId link = 0;
  LinkAddress station{};
  Token their_token;
};

class MapSnapshot {
 public:
  // A g-node in `entries` that has no gateway still counts for H_t: it owns its keys, and messages
  // to it are dropped. `adjacencies` is indexed by NeighbourSlot.
  MapSnapshot(const AddressSpace& space, Address self, std::span<const ForwardingEntry> entries,
              std::vector<Adjacency> adjacencies, std::vector<ServiceId> services, bool serving);

  const VisibleMap& visible() const { return visible_; }
  const AddressSpace& space() const { return visible_.space(); }
  Address self() const { return visible_.self(); }
  std::span<const Adjacency> adjacencies() const { return adjacencies_; }

  // False until the first routes have settled. Until then this node forwards, but it does not
  // compute H_t: on half a map it would claim keys that belong to others.
  bool serving() const { return serving_; }
  bool participates(ServiceId service) const {
    return std::ranges::find(services_, service) != services_.end();
  }

  // Null unless the link header's token is that of a present neighbour on this link.
  const Adjacency* sender(LinkId link, Token token) const {
    if (token.slot >= adjacencies_.size() || token.nonce == 0) return nullptr;
    const Adjacency& adjacency = adjacencies_[token.slot];
    return adjacency.nonce == token.nonce && adjacency.link == link ? &adjacency : nullptr;
  }

  // The way to the g-node of `level` that holds `target`. This node is outside that g-node.
  const Gateways& gateways(Address target, Level level) const {
    const Level seen_at = space().common_level(self(), target).below();
    if (has_exceptions_) [[unlikely]] {
      for (; level < seen_at; level = level.above()) {
        const Gateways& specific = routes_.find(space().gnode(target, level));
        if (specific.best != no_neighbour) return specific;
      }
    }
    return routes_.find(space().gnode(target, seen_at));
  }

 private:
  RouteIndex routes_;
  std::vector<Adjacency> adjacencies_;
  bool has_exceptions_ = false;  // Routes to the inside of a split g-node that is not ours.
  bool serving_;
  VisibleMap visible_;
  std::vector<ServiceId> services_;
};

}  // namespace peerplane
