#include "dataplane/forward/map_snapshot.hpp"

namespace peerplane {

MapSnapshot::MapSnapshot(const AddressSpace& space, Address self, MapContents contents)
    : routes_(contents.entries),
      adjacencies_(std::move(contents.adjacencies)),
      serving_(contents.serving),
      state_(contents.state),
      nobody_(space, self, {}),
      services_(std::move(contents.own_services)),
      departures_(std::move(contents.departures)),
      version_(contents.version),
      network_size_(contents.network_size),
      participants_(std::move(contents.participants)),
      missing_(std::move(contents.missing)),
      own_generations_(contents.own_generations) {
  has_exceptions_ = std::ranges::any_of(contents.entries, [&](const ForwardingEntry& entry) {
    return !space.contains(space.parent(entry.destination), self);
  });
  std::ranges::sort(participants_, {}, [](const Participant& participant) {
    return std::pair(participant.service, participant.gnode);
  });
  for (auto first = participants_.begin(); first != participants_.end();) {
    const ServiceId service = first->service;
    std::vector<GNode> gnodes;
    for (; first != participants_.end() && first->service == service; ++first) {
      gnodes.push_back(first->gnode);
    }
    visible_.emplace_back(service, VisibleMap(space, self, gnodes));
  }
}

}  // namespace peerplane
