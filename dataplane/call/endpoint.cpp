#include "dataplane/call/endpoint.hpp"

#include "dataplane/call/trail.hpp"

namespace peerplane {

// What waited for us meanwhile may have been served elsewhere since. It is ignored for as long as
// the queues take to drain, and the control thread to notice too.
void Endpoint::on_stall(Instant now) {
  deaf_until_ = now + outbox_.settings().stall / 5;
  services_.on_stall();
}

// A request that was sent from another address might take effect twice if it were sent again. One
// that was written for a higher revision might be misread by the node that has just appeared.
void Endpoint::on_new_terms(const MapSnapshot& map) {
  if (map.self() != self_ || map.state().revision < revision_) caller_.end_sent_calls();
  self_ = map.self();
  revision_ = map.state().revision;
}

void Endpoint::receive(std::span<const Message> burst) {
  if (now() < deaf_until_) [[unlikely]] {
    return outbox_.drop(Drop::stale_call, burst.size());
  }
  for (const Message& message : burst) prober_.consider(message);
  while (!burst.empty()) {
    const MessageHeader& first = burst.front().header;
    std::size_t count = 0;
    while (count < std::min(burst.size(), Responder::max_burst) &&
           Responder::is_complete_request(burst[count].header) &&
           burst[count].header.service == first.service) {
      ++count;
    }
    if (count > 0) {
      responder_.serve(burst.first(count));
    } else if (first.type == MessageType::notification) {
      if (owner_ != nullptr) owner_->on_notification(burst.front().body);
    } else if (is_for_origin(first.type)) {
      caller_.receive(burst.front());
    } else {
      responder_.receive(burst.front());
    }
    burst = burst.subspan(std::max<std::size_t>(count, 1));
  }
}

void Endpoint::assist(const Verdict& verdict, const Message& message) {
  const MessageHeader& header = message.header;
  prober_.consider(message);
  const PackedGNode aim = pack(map().space().gnode(header.target, header.level));
  if (verdict.action == Action::report_failure) {
    return outbox_.respond(header, MessageType::failure, aim);
  }
  if (verdict.action == Action::report_non_participation) {
    return outbox_.decline(header, header.level);
  }

  Draft onward{.header = header, .head = message.body, .exclusions = message.exclusions};
  const PackedGNode step = pack(TrailStep{map().self(), header.level});
  if (header.has(flag::traced)) {
    onward.head = extensible_trail(message);
    onward.tail = step;
  }
  outbox_.sink().to_neighbour(verdict.gateway, onward);
  if (verdict.retargeted) outbox_.respond(header, MessageType::progress, aim);
}

Instant Endpoint::poll() {
  mailbox_->run_jobs();
  responder_.poll();
  caller_.poll();
  const Instant services_due = services_.poll(now());
  const Instant owner_due = owner_ != nullptr ? owner_->poll() : never;
  // Asked last, because services start calls and give replies, which sets timers.
  return std::min({services_due, owner_due, responder_.due(), caller_.due()});
}

}  // namespace peerplane
