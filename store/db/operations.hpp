// What each of a client's operations does to one key, and what it answers.
#pragma once

#include "store/db/peer_wire.hpp"

namespace peerplane {

struct ClientRequest {
  StoreRequest head;
  Bytes key;
  Bytes value;

  static std::optional<ClientRequest> parse(Bytes body) {
    StoreRequest head;
    if (!take(body, head) || head.operation > Operation::publish ||
        head.key_size > max_stored_key_size || head.key_size > body.size() ||
        body.size() - head.key_size > max_value_size_of(head.operation)) {
      return std::nullopt;
    }
    return ClientRequest{head, body.first(head.key_size), body.subspan(head.key_size)};
  }

  // What is wrong with it, whatever the key holds.
  std::optional<Outcome> fault(Ttl max_ttl, Semantics semantics) const;
  bool has(std::uint8_t option) const { return (head.options & option) != 0; }
  // What the answer is to say of a record's life.
  Life life_of(Duration remaining, ExpiryTag tag) const {
    if (remaining > 2 * longest_finite_ttl) return Life(endless_ttl);
    return Life(std::chrono::ceil<Ttl>(remaining), has(option::wants_tag) ? tag : ExpiryTag());
  }
};

// Returns room for the value.
[[gnu::always_inline]] inline MutableBytes write_answer(Reply& reply, Outcome outcome,
                                                        Life remaining = {},
                                                        std::size_t value_size = 0) {
  const MutableBytes body = reply.answer(sizeof(StoreAnswer) + value_size);
  store(body.data(), StoreAnswer{outcome, remaining});
  return body.subspan(sizeof(StoreAnswer));
}

// The answer to `inspect`.
void write_size(Reply& reply, Life remaining, std::size_t value_size);

struct Circumstances {
  Instant now;
  Instant call_began;
  bool may_be_partitioned = false;
};

// For a request without a fault. Returns whether it changed `state`, whose version it leaves alone.
bool apply(const ClientRequest& request, KeyState& state, const Circumstances& when, Reply& reply);

}  // namespace peerplane
