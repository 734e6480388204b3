// The decision for one received payload. Workers and the simulator both act on it. The transit
// case is inline, and allocates and copies nothing.
#pragma once

#include "dataplane/forward/map_snapshot.hpp"

namespace peerplane {

enum class Action : std::uint8_t {
  forward,  // To `gateway`. The message has been rewritten in place.
  deliver,  // To the endpoint of `worker`.
  control,  // To the mesh protocol.
  drop,     // For `cause`.
  // These need a message written, which is Endpoint::assist's job.
  forward_and_report,  // As forward, for a traced request, or a retargeted one that is not the
                       // first.
  report_failure,
  report_non_participation,
};

struct Verdict {
  Action action = Action::drop;
  Drop cause{};
  std::uint8_t worker = 0;
  bool retargeted = false;
  NeighbourSlot gateway = no_neighbour;
  NeighbourSlot sender = no_neighbour;  // Set if the frame came from a present neighbour.

  static Verdict dropped(Drop cause) { return {.action = Action::drop, .cause = cause}; }
};

// Which of `workers` handles a message that has reached its node. A result of `workers` or more
// means a call made by an earlier run of this node.
inline unsigned worker_of(const MessageHeader& header, unsigned workers) {
  return is_for_origin(header.type) ? header.id.worker : worker_of_flow(header.flow, workers);
}

namespace detail {

inline Verdict choose_gateway(const MapSnapshot& map, const Gateways& gateways, Address sender) {
  if (gateways.best == no_neighbour) [[unlikely]] {
    return Verdict::dropped(Drop::no_route);
  }
  if (map.adjacencies()[gateways.best].address != sender) [[likely]] {
    return {.action = Action::forward, .gateway = gateways.best};
  }
  if (gateways.alternate == no_neighbour) return Verdict::dropped(Drop::back_to_sender);
  return {.action = Action::forward, .gateway = gateways.alternate};
}

// For a message that has reached the g-node at which it was aimed. `bytes` is where it lies.
Verdict decide_on_arrival(const MapSnapshot& map, std::byte* bytes, Address sender,
                          unsigned workers);

}  // namespace detail

// The message in a payload for which decide() returned neither `drop` nor `control`.
inline Message checked_message(const std::byte* bytes) {
  const auto header = load<MessageHeader>(bytes);
  const Bytes exclusions(bytes + sizeof header, header.exclusion_count * sizeof(PackedGNode));
  return {header, exclusions, {exclusions.data() + exclusions.size(), header.body_size}};
}

[[gnu::always_inline]] inline Verdict decide(const MapSnapshot& map, LinkId link,
                                             MutableBytes payload, unsigned workers) {
  if (const auto cause = check_link_header(payload)) [[unlikely]] {
    return Verdict::dropped(*cause);
  }
  const MutableBytes bytes = payload.subspan(sizeof(LinkHeader));
  if (is_control(payload)) [[unlikely]] {
    return {.action = Action::control};
  }
  const Token token = load<LinkHeader>(payload.data()).token();
  const Adjacency* sender = map.sender(link, token);
  if (sender == nullptr) [[unlikely]] {
    return Verdict::dropped(Drop::unknown_neighbour);
  }
  Message message;
  if (const auto cause = parse_message(bytes, map.space(), message)) [[unlikely]] {
    return Verdict::dropped(*cause);
  }

  const MessageHeader& header = message.header;
  Verdict verdict =
      map.space().common_level(map.self(), header.target) > header.level
          ? detail::choose_gateway(map, map.gateways(header.target, header.level), sender->address)
          : detail::decide_on_arrival(map, bytes.data(), sender->address, workers);
  verdict.sender = token.slot;
  if (verdict.action != Action::forward) return verdict;

  if (header.hop_limit <= 1) [[unlikely]] {
    return Verdict::dropped(Drop::hop_limit);
  }
  store(bytes.data() + offsetof(MessageHeader, hop_limit),
        static_cast<std::uint16_t>(header.hop_limit - 1));
  if (header.has(flag::traced | flag::retransmitted | flag::names_absentees) &&
      header.type == MessageType::request && (header.has(flag::traced) || verdict.retargeted))
      [[unlikely]] {
    verdict.action = Action::forward_and_report;
  }
  return verdict;
}

}  // namespace peerplane
