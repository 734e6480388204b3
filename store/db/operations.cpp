#include "store/db/operations.hpp"

#include <string>

#include "store/db/integer.hpp"

namespace peerplane {

std::optional<Outcome> ClientRequest::fault(Ttl max_ttl) const {
  if (is_read_only(head.operation) || head.operation == Operation::remove ||
      needs_logic(head.operation)) {
    return std::nullopt;
  }
  if (head.operation == Operation::increment && value.size() != sizeof(std::int64_t)) {
    return Outcome::bad_request;
  }
  if (head.ttl_ms == 0) return Outcome::bad_request;
  if (head.ttl_ms > static_cast<std::uint64_t>(max_ttl.count())) return Outcome::ttl_too_long;
  return std::nullopt;
}

MutableBytes write_answer(Reply& reply, Outcome outcome, Duration remaining,
                          std::size_t value_size) {
  const MutableBytes body = reply.answer(sizeof(StoreAnswer) + value_size);
  store(
      body.data(),
      StoreAnswer{outcome, static_cast<std::uint64_t>(std::chrono::ceil<Ttl>(remaining).count())});
  return body.subspan(sizeof(StoreAnswer));
}

bool apply(const ClientRequest& request, KeyState& state, Instant now, Reply& reply) {
  const Operation operation = request.head.operation;
  const bool live = now < state.expiry;
  const auto answer = [&](Outcome outcome, bool with_value) {
    const Bytes value = with_value ? state.value : Bytes{};
    copy_bytes(write_answer(reply, outcome, std::max(state.expiry - now, 0ns), value.size()).data(),
               value);
  };
  const bool creates = operation == Operation::insert || operation == Operation::upsert ||
                       operation == Operation::increment;
  if (!live && !creates) {
    answer(Outcome::not_found, false);
    return false;
  }
  if (is_read_only(operation)) {
    answer(Outcome::ok, operation == Operation::read);
    return false;
  }
  if (live && operation == Operation::insert) {
    answer(Outcome::not_free, request.head.wants_obstacle != 0);
    return false;
  }

  Instant expiry = now + Ttl(std::uint64_t{request.head.ttl_ms});
  if (operation == Operation::increment) {
    const auto old = live ? parse_integer(to_text(state.value)) : 0;
    std::int64_t sum = 0;
    if (!old || __builtin_add_overflow(*old, load<std::int64_t>(request.value.data()), &sum)) {
      answer(old ? Outcome::overflow : Outcome::not_an_integer, false);
      return false;
    }
    state.value.clear();
    append(state.value, to_bytes(std::to_string(sum)));
    if (live) expiry = state.expiry;
  } else if (operation == Operation::remove) {
    state.value.clear();
    expiry = {};
  } else if (operation != Operation::refresh) {
    state.value.assign(request.value.begin(), request.value.end());
  }
  state.expiry = expiry;
  state.kept_until = std::max(state.kept_until, expiry);
  answer(Outcome::ok, operation == Operation::increment);
  return true;
}

}  // namespace peerplane
