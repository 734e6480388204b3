#include "bench/lab/sim/simulation.hpp"

#include <algorithm>
#include <utility>

#include "dataplane/wire/envelope.hpp"

namespace peerplane::lab {
namespace {

// A link has two stations, and each needs only to know the other from all_stations.
constexpr LinkAddress far_station{2, 0, 0, 0, 0, 1};

bool is_request(Bytes payload) {
  return payload.size() > sizeof(LinkHeader) &&
         load<MessageType>(&payload[sizeof(LinkHeader)]) == MessageType::request;
}

Duration rounded(Duration delay) {
  return EventQueue::round_up(Instant(std::max(delay, 1ns))).time_since_epoch();
}

}  // namespace

Simulation::Simulation(std::size_t nodes, std::span<const SimulatedLink> links,
                       std::function<NodeSettings(NodeIndex)> settings_of, std::size_t store_memory,
                       std::uint64_t seed)
    : random_(seed),
      settings_of_(std::move(settings_of)),
      store_memory_(store_memory),
      memory_(nodes * store_memory, /*huge=*/false),
      hosts_(nodes),
      paths_(1) {
  for (const SimulatedLink& link : links) {
    std::vector<LinkEnd>& at_a = hosts_[link.a].links;
    std::vector<LinkEnd>& at_b = hosts_[link.b].links;
    invariant(link.a != link.b && std::max(at_a.size(), at_b.size()) < max_neighbours,
              "a simulated link joins two nodes that have room for it");
    const auto loss = static_cast<float>(link.loss);
    const Duration delay = rounded(link.delay);
    at_a.push_back({link.b, static_cast<LinkId>(at_b.size()), false, loss, delay});
    at_b.push_back({link.a, static_cast<LinkId>(at_a.size() - 1), false, loss, delay});
  }
}

void Simulation::boot(NodeIndex index) {
  crash(index);
  Host& host = hosts_[index];
  NodeSettings settings = settings_of_(index);
  settings.links = static_cast<LinkId>(host.links.size());
  if (const auto kept = tenures_.find(index); kept != tenures_.end())
    settings.tenure = kept->second;
  if (const auto saved = saved_states_.extract(index)) settings.saved = saved.mapped();
  MeshHost& self = *this;
  host.node = std::make_unique<Node>(std::move(settings), self,
                                     memory_.bytes().subspan(index * store_memory_, store_memory_),
                                     random_.next(), now_);
  acting_ = index;
  if (hooks_.on_boot) hooks_.on_boot(index);
  poll(host);
}

void Simulation::boot_all() {
  for (NodeIndex index = 0; index < size(); ++index) boot(index);
}

void Simulation::crash(NodeIndex index) {
  Host& host = hosts_[index];
  if (host.node) saved_states_[index] = host.node->saved_state(now_);
  host.node.reset();
  host.wake_at = never;
  host.stalled_until = {};
}

void Simulation::erase_state(NodeIndex index) {
  tenures_.erase(index);
  saved_states_.erase(index);
}

void Simulation::copy_state(NodeIndex from, NodeIndex to) {
  erase_state(to);
  if (tenures_.contains(from)) tenures_[to] = tenures_[from];
  if (is_up(from)) saved_states_[to] = node(from).saved_state(now_);
}

void Simulation::stall(NodeIndex index, Duration length) {
  hosts_[index].stalled_until = EventQueue::round_up(now_ + length);
}

void Simulation::set_cut(NodeIndex from, NodeIndex to, bool cut) {
  for (LinkEnd& end : hosts_[from].links) {
    if (end.peer == to) end.cut = cut;
  }
}

void Simulation::set_quality(NodeIndex index, LinkId link, Duration delay, double loss) {
  LinkEnd& near = hosts_[index].links[link];
  for (LinkEnd* end : {&near, &hosts_[near.peer].links[near.peer_link]}) {
    end->delay = rounded(delay);
    end->loss = static_cast<float>(loss);
  }
}

std::vector<std::pair<NodeIndex, Duration>> Simulation::working_links(NodeIndex index) const {
  std::vector<std::pair<NodeIndex, Duration>> links;
  links.reserve(hosts_[index].links.size());
  for (const LinkEnd& end : hosts_[index].links) {
    if (is_up(end.peer) && !end.cut && !hosts_[end.peer].links[end.peer_link].cut)
      links.emplace_back(end.peer, end.delay);
  }
  return links;
}

std::vector<NodeIndex> Simulation::working_neighbours(NodeIndex index) const {
  std::vector<NodeIndex> neighbours;
  for (const auto& [peer, delay] : working_links(index)) neighbours.push_back(peer);
  return neighbours;
}

void Simulation::act(NodeIndex index, const std::function<void(Node&)>& action) {
  acting_ = index;
  action(node(index));
  poll(hosts_[index]);
}

bool Simulation::settled() const {
  return std::ranges::all_of(
      hosts_, [&](const Host& host) { return !host.node || host.node->ready(now_); });
}

void Simulation::run_for(Duration length, const std::atomic<bool>* stop) {
  const Instant end = EventQueue::round_up(now_ + length);
  while (events_.next_time() <= end) {
    now_ = events_.next_time();
    run_batch(events_.pop());
    if (stop != nullptr && *stop) return;
  }
  now_ = end;
}

bool Simulation::run_until(const std::function<bool()>& done, Duration limit, Duration period) {
  for (const Instant end = now_ + limit; !done(); run_for(period)) {
    if (now_ >= end) return false;
  }
  return true;
}

void Simulation::run_batch(std::span<const Event> batch) {
  constexpr std::size_t lookahead = 8;
  bool needs_poll = false;
  for (std::size_t i = 0; i < batch.size(); ++i) {
    if (i + lookahead < batch.size() && batch[i + lookahead].frame != Event::timer) {
      frames_.prefetch(batch[i + lookahead].frame);
    }
    const Event event = batch[i];
    Host& host = hosts_[event.node];
    acting_ = event.node;
    if (host.stalled_until > now_) {
      events_.push(host.stalled_until, event);
    } else if (event.frame != Event::timer) {
      needs_poll |= receive(host, event.frame);
    } else if (host.wake_at <= now_) {
      host.wake_at = never;
      needs_poll = true;
    }
    const bool is_last_for_node = i + 1 == batch.size() || batch[i + 1].node != event.node;
    if (is_last_for_node && std::exchange(needs_poll, false)) poll(host);
  }
}

// Returns whether the node needs a poll.
bool Simulation::receive(Host& host, FrameStore::Id id) {
  if (!host.node) {
    discard(id);
    return false;
  }
  FrameStore::Frame& frame = frames_[id];
  if (frame.path != 0) paths_[frame.path].push_back(acting_);
  acting_path_ = frame.path;
  const Node::Reception reception =
      host.node->receive(frame.link, far_station, frame.payload(), now_);
  acting_path_ = 0;
  if (reception.forward_to != nullptr) {
    transmit(reception.forward_to->link, id);
    return false;
  }
  if (reception.delivered && hooks_.on_arrival && is_request(frame.payload())) {
    hooks_.on_arrival(acting_, checked_message(&frame.payload()[sizeof(LinkHeader)]),
                      paths_[frame.path]);
  }
  discard(id);
  return reception.needs_poll;
}

void Simulation::poll(Host& host) {
  const Instant due = host.node->poll(now_);
  routes_changed_at_ =
      std::max(routes_changed_at_, host.node->mesh().routes().members_changed_at());
  if (due == never) return;
  const Instant when = EventQueue::round_up(std::max(due, now_));
  if (when >= host.wake_at) return;
  host.wake_at = when;
  events_.push(when, {acting_});
}

void Simulation::send(LinkId link, const LinkAddress& /*to*/, Bytes payload) {
  if (load<ControlType>(&payload[sizeof(LinkHeader)]) == ControlType::routes) {
    routes_changed_at_ = now_;
  }
  const bool has_path = hooks_.record_paths && is_request(payload);
  const FrameStore::Id id = has_path ? copy_of(payload, acting_path_) : frames_.add(payload);
  if (has_path && paths_[frames_[id].path].empty()) paths_[frames_[id].path].push_back(acting_);
  transmit(link, id);
}

void Simulation::report(const NeighbourEvent& event) {
  if (hooks_.on_neighbour) hooks_.on_neighbour(acting_, event);
}

void Simulation::transmit(LinkId link, FrameStore::Id id) {
  const LinkEnd& end = hosts_[acting_].links[link];
  FrameStore::Frame& frame = frames_[id];
  TrafficTotals& totals = is_control(frame.payload()) ? control_ : data_;
  ++totals.frames;
  totals.bytes += Envelope::payload_offset + frame.size;

  const auto happens = [&](double chance) { return chance > 0 && random_.chance(chance); };
  if (end.cut || happens(end.loss) || happens(weather_.loss) ||
      (hooks_.filter && !hooks_.filter(acting_, end.peer, frame.payload()))) {
    return discard(id);
  }
  const auto launch = [&](FrameStore::Id launched) {
    Instant arrival = now_ + end.delay;
    const Duration spread =
        weather_.jitter + (happens(weather_.reordering) ? Weather::longest_holdup : 0ns);
    if (spread > 0ns)
      arrival = EventQueue::round_up(arrival + Duration(random_.below(spread / 1ns)));
    frames_[launched].link = end.peer_link;
    events_.push(arrival, {end.peer, launched});
  };
  if (happens(weather_.duplication)) {
    launch(frame.path != 0 ? copy_of(frame.payload(), frame.path) : frames_.add(frame.payload()));
  }
  launch(id);
}

// A frame with a path of its own, which starts as a copy of `path`.
FrameStore::Id Simulation::copy_of(Bytes payload, std::uint32_t path) {
  if (free_paths_.empty()) {
    free_paths_.push_back(static_cast<std::uint32_t>(paths_.size()));
    paths_.emplace_back();
  }
  const FrameStore::Id id = frames_.add(payload);
  frames_[id].path = free_paths_.back();
  free_paths_.pop_back();
  paths_[frames_[id].path] = paths_[path];
  return id;
}

void Simulation::discard(FrameStore::Id id) {
  if (frames_[id].path != 0) free_paths_.push_back(frames_[id].path);
  frames_.remove(id);
}

}  // namespace peerplane::lab
