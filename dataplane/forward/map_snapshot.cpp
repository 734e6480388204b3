#include "dataplane/forward/map_snapshot.hpp"

namespace peerplane {
namespace {

std::vector<GNode> destinations(std::span<const ForwardingEntry> entries) {
  std::vector<GNode> gnodes(entries.size());
  std::ranges::transform(entries, gnodes.begin(), &ForwardingEntry::destination);
  return gnodes;
}

}  // namespace

MapSnapshot::MapSnapshot(const AddressSpace& space, Address self,
                         std::span<const ForwardingEntry> entries,
                         std::vector<Adjacency> adjacencies, std::vector<ServiceId> services,
                         bool serving)
    : routes_(entries),
      adjacencies_(std::move(adjacencies)),
      serving_(serving),
      visible_(space, self, destinations(entries)),
      services_(std::move(services)) {
  has_exceptions_ = std::ranges::any_of(entries, [&](const ForwardingEntry& entry) {
    return !space.contains(space.parent(entry.destination), self);
  });
}

}  // namespace peerplane
