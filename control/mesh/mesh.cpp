#include "control/mesh/mesh.hpp"

#include <algorithm>

namespace peerplane {

Mesh::Mesh(MeshSettings settings, MeshHost& host, DropCounters& drops, std::uint64_t seed,
           Instant now)
    : settings_(std::move(settings)),
      host_(host),
      drops_(drops),
      neighbours_(settings_, host, *this, drops, seed, now),
      routes_(settings_, now),
      started_at_(now),
      serving_(settings_.links == 0) {}

void Mesh::receive(LinkId link, const LinkAddress& station, Bytes payload, Instant now) {
  if (const auto cause = check_link_header(payload)) return drops_.count(*cause);
  const Token token = load<LinkHeader>(payload.data()).token();
  const Bytes message = payload.subspan(sizeof(LinkHeader));
  switch (load<ControlType>(message.data())) {
    case ControlType::hello:
      return neighbours_.on_hello(link, station, token, message, now);
    case ControlType::routes:
      if (!neighbours_.accept(link, token, now)) return drops_.count(Drop::unknown_neighbour);
      return on_routes(token.slot, message, now);
  }
  drops_.count(Drop::malformed);
}

void Mesh::on_routes(NeighbourSlot slot, Bytes message, Instant now) {
  RoutesHeader header;
  if (!take(message, header) || message.size() < header.count * sizeof(RouteUpdate)) {
    return drops_.count(Drop::truncated);
  }
  // A frame is applied whole or not at all.
  const Bytes updates = message.first(header.count * sizeof(RouteUpdate));
  RouteUpdate update;
  for (Bytes rest = updates; take(rest, update);) {
    if (!routes_.is_valid(update)) return drops_.count(Drop::malformed);
  }
  if (!channels_[slot].on_frame(header, now)) {
    if (header.count > 0) drops_.count(Drop::stale_control);
    return;
  }
  for (Bytes rest = updates; take(rest, update);) {
    if (!routes_.apply(slot, update, now)) {
      return neighbours_.remove(slot, "its routes do not fit in the table", now);
    }
  }
}

void Mesh::on_up(NeighbourSlot slot, Instant /*now*/) {
  if (slot >= channels_.size()) channels_.resize(slot + 1);
  routes_.add_neighbour(slot, neighbours()[slot].adjacency.address);
  ++own_version_;
}

void Mesh::on_down(NeighbourSlot slot, Instant now) {
  channels_[slot] = {};
  routes_.remove_neighbour(slot, now);
  ++own_version_;
}

Instant Mesh::poll(Instant now) {
  const Instant neighbours_due = neighbours_.poll(now);
  for (NeighbourSlot slot = 0; slot < std::ssize(channels_); ++slot) {
    if (!channels_[slot].idle() && now >= channels_[slot].first_sent() + settings_.patience()) {
      neighbours_.remove(slot, "it does not acknowledge routes", now);
    }
  }
  Instant due = routes_.poll(now);
  if (const NeighbourSlot slot = routes_.take_overdue(); slot != no_neighbour) {
    neighbours_.remove(slot, "it does not answer a query", now);
    due = now;
  }
  for (NeighbourSlot slot = 0; slot < std::ssize(channels_); ++slot) {
    if (neighbours()[slot].up) due = std::min(due, flush(slot, now));
  }
  return std::min({due, neighbours_due, poll_startup(now)});
}

Instant Mesh::flush(NeighbourSlot slot, Instant now) {
  RouteChannel& channel = channels_[slot];
  const auto next_update = [&] {
    const bool can_send = channel.idle() && routes_.has_updates(slot);
    return can_send ? channel.first_sent() + settings_.update_spacing() : never;
  };
  if (now >= next_update()) {
    std::array<RouteUpdate, max_updates_per_frame> room;
    const auto updates = routes_.take_updates(slot, room);
    if (!updates.empty()) channel.load(updates, now);
  }

  std::array<std::byte, max_payload_size> payload;
  std::byte* const message = payload.data() + sizeof(LinkHeader);
  if (std::byte* end = channel.write_due(message, now); end != message) {
    const Adjacency& adjacency = neighbours()[slot].adjacency;
    store(payload.data(), LinkHeader::to(adjacency.their_token));
    host_.send(adjacency.link, adjacency.station, {payload.data(), end});
  }
  return std::min(next_update(), channel.retransmit_at());
}

Instant Mesh::poll_startup(Instant now) {
  if (serving_) return never;
  // A node that hears nobody gives its links time to come up before it takes itself for the whole
  // network. One whose map never stops changing starts in the end all the same.
  const bool alone = routes_.version() == 0;
  const Instant start_at = alone ? started_at_ + 2 * settings_.hold
                                 : std::min(routes_.members_changed_at() + settings_.settle_time(),
                                            started_at_ + settings_.patience());
  if (now < start_at) return start_at;
  serving_ = true;
  ++own_version_;
  return never;
}

bool Mesh::settled(Instant now) const {
  if (settings_.links == 0) return true;
  for (NeighbourSlot slot = 0; slot < std::ssize(channels_); ++slot) {
    if (neighbours()[slot].up && (!channels_[slot].idle() || routes_.has_updates(slot))) {
      return false;
    }
  }
  return serving_ && routes_.stable() &&
         now >= routes_.members_changed_at() + settings_.settle_time();
}

MapSnapshot Mesh::snapshot() const {
  std::vector<ForwardingEntry> entries;
  for (const RouteInfo& route : routes_.routes()) entries.push_back(route.entry);
  std::vector<Adjacency> adjacencies;
  for (const Neighbour& neighbour : neighbours()) {
    adjacencies.push_back(neighbour.up ? neighbour.adjacency : Adjacency{});
  }
  return {settings_.space,        settings_.self,     entries,
          std::move(adjacencies), settings_.services, serving_};
}

}  // namespace peerplane
