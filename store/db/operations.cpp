#include "store/db/operations.hpp"

#include <string>

#include "store/db/integer.hpp"
#include "store/db/real.hpp"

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

void write_size(Reply& reply, Duration remaining, std::size_t value_size) {
  const auto size = static_cast<std::uint32_t>(value_size);
  store(write_answer(reply, Outcome::ok, remaining, sizeof size).data(), size);
}

namespace {

Outcome add_to(Buffer& value, bool is_live, const ClientRequest& request) {
  std::string sum;
  if (request.head.operation == Operation::increment) {
    const auto old = is_live ? parse_integer(to_text(value)) : 0;
    std::int64_t result = 0;
    if (!old) return Outcome::not_an_integer;
    if (__builtin_add_overflow(*old, load<std::int64_t>(request.value.data()), &result))
      return Outcome::overflow;
    sum = std::to_string(result);
  } else {
    const auto old = is_live ? parse_real(to_text(value)) : 0;
    const auto amount = parse_real(to_text(request.value));
    if (!old || !amount) return Outcome::not_a_real;
    if (!std::isfinite(*old + *amount)) return Outcome::not_finite;
    sum = format_real(*old + *amount);
  }
  value.clear();
  append(value, to_bytes(sum));
  return Outcome::ok;
}

// Why the write is to do nothing, or `ok`.
Outcome obstacle_to(const StoreRequest& head, bool is_live, Instant old_expiry, Instant expiry) {
  const bool needs_record = head.operation == Operation::update ||
                            head.operation == Operation::refresh ||
                            head.operation == Operation::remove;
  if (!is_live) return needs_record ? Outcome::not_found : Outcome::ok;
  const bool is_unwanted = head.operation == Operation::insert ||
                           ((head.options & option::only_if_longer) != 0 && expiry <= old_expiry) ||
                           ((head.options & option::only_if_shorter) != 0 && expiry >= old_expiry);
  return is_unwanted ? Outcome::not_free : Outcome::ok;
}

}  // namespace

bool apply(const ClientRequest& request, KeyState& state, Instant now, Reply& reply) {
  const Operation operation = request.head.operation;
  const auto has = [&](std::uint8_t option) { return (request.head.options & option) != 0; };
  const bool is_live = now < state.expiry;
  const auto answer = [&](Outcome outcome, bool with_value) {
    const Bytes value = with_value ? state.value : Bytes{};
    copy_bytes(write_answer(reply, outcome, std::max(state.expiry - now, 0ns), value.size()).data(),
               value);
  };
  if (is_read_only(operation) || has(option::reads_first)) {
    is_live&& operation == Operation::inspect
        ? write_size(reply, state.expiry - now, state.value.size())
        : answer(is_live ? Outcome::ok : Outcome::not_found, is_live);
    if (is_read_only(operation)) return false;
  }

  const bool adds = operation == Operation::increment || operation == Operation::increment_real;
  const bool removes = operation == Operation::remove || has(option::expires_now);
  Instant expiry = removes ? Instant() : now + Ttl(std::uint64_t{request.head.ttl_ms});
  if (is_live && !removes && (adds || has(option::keeps_ttl))) expiry = state.expiry;
  Outcome outcome = obstacle_to(request.head, is_live, state.expiry, expiry);
  if (outcome == Outcome::ok && adds) outcome = add_to(state.value, is_live, request);
  const bool changes = outcome == Outcome::ok && (is_live || !removes);
  if (changes) {
    if (removes) {
      state.value.clear();
    } else if (!adds && operation != Operation::refresh) {
      state.value.assign(request.value.begin(), request.value.end());
    }
    state.expiry = expiry;
    state.kept_until = std::max(state.kept_until, expiry);
  }
  if (!has(option::reads_first))
    answer(outcome, outcome == Outcome::ok
                        ? adds
                        : outcome == Outcome::not_free && has(option::wants_obstacle));
  return changes;
}

}  // namespace peerplane
