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
  NeighbourSlot sender = no_neighbour;  // Set if it is a message, from a present neighbour.

  static Verdict dropped(Drop cause) { return {.action = Action::drop, .cause = cause}; }
};

// Which of `workers` handles a message that has reached its node. A result of `workers` or more
// means a call made by an earlier run of this node.
inline unsigned worker_of(const MessageHeader& header, unsigned workers) {
  return is_for_origin(header.type) ? header.id.worker : worker_of_flow(header.flow, workers);
}

namespace detail {

inline Verdict choose_gateway(const MapSnapshot& map, const Gateways& gateways, Address sender,
                              std::uint16_t flow) {
  if (gateways.best == no_neighbour) [[unlikely]] {
    return Verdict::dropped(Drop::no_route);
  }
  const NeighbourSlot chosen = map.gateway_for(gateways, flow);
  if (map.adjacencies()[chosen].address != sender) [[likely]] {
    return {.action = Action::forward, .gateway = chosen};
  }
  if (map.adjacencies()[gateways.best].address != sender)
    return {.action = Action::forward, .gateway = gateways.best};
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

// For the message at the start of `bytes`, which came from this neighbour.
[[gnu::always_inline]] inline Verdict decide_message(const MapSnapshot& map, NeighbourSlot slot,
                                                     MutableBytes bytes, unsigned workers) {
  Message message;
  if (const auto cause = parse_message(bytes, map.space(), message)) [[unlikely]] {
    return Verdict::dropped(*cause);
  }
  const MessageHeader& header = message.header;
  const Address sender = map.adjacencies()[slot].address;
  Verdict verdict = map.space().common_level(map.self(), header.target) > header.level
                        ? detail::choose_gateway(map, map.gateways(header.target, header.level),
                                                 sender, header.flow)
                        : detail::decide_on_arrival(map, bytes.data(), sender, workers);
  verdict.sender = slot;
  if (verdict.action != Action::forward) return verdict;
  if (header.hop_limit <= 1) [[unlikely]] {
    return {.cause = Drop::hop_limit, .sender = slot};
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

// For the payload's first message.
[[gnu::always_inline]] inline Verdict decide(const MapSnapshot& map, LinkId link,
                                             MutableBytes payload, unsigned workers) {
  if (const auto cause = check_link_header(payload)) [[unlikely]] {
    return Verdict::dropped(*cause);
  }
  if (is_control(payload)) [[unlikely]] {
    return {.action = Action::control};
  }
  const Token token = load<LinkHeader>(payload.data()).token();
  if (map.sender(link, token) == nullptr) [[unlikely]] {
    return Verdict::dropped(Drop::unknown_neighbour);
  }
  return decide_message(map, token.slot, payload.subspan(sizeof(LinkHeader)), workers);
}

// Whether more follows the message for which decide() gave this verdict.
inline bool is_bundle(const Verdict& verdict, Bytes payload) {
  return verdict.sender != no_neighbour &&
         sizeof(LinkHeader) + message_size(&payload[sizeof(LinkHeader)]) < payload.size();
}

// Calls `act` with the verdict and the place of each message of a bundle, up to any that is unfit.
template <typename Act>
void for_each_message(const MapSnapshot& map, Verdict first, MutableBytes payload, unsigned workers,
                      Act act) {
  MutableBytes rest = payload.subspan(sizeof(LinkHeader));
  for (Verdict verdict = first;; verdict = decide_message(map, verdict.sender, rest, workers)) {
    act(verdict, rest.data());
    if (verdict.sender == no_neighbour) return;
    rest = rest.subspan(message_size(rest.data()));
    if (rest.empty()) return;
  }
}

}  // namespace peerplane
