#include "store/db/operations.hpp"

#include <string>

#include "store/db/integer.hpp"
#include "store/db/real.hpp"

namespace peerplane {

std::optional<Outcome> ClientRequest::fault(Ttl max_ttl, Semantics semantics) const {
  if (is_read_only(head.operation) || head.operation == Operation::remove ||
      head.operation == Operation::publish || needs_logic(head.operation)) {
    return std::nullopt;
  }
  if (head.operation == Operation::remove_if_older)
    return value.size() == sizeof(std::uint64_t) ? std::nullopt
                                                 : std::optional(Outcome::bad_request);
  if (head.operation == Operation::increment && value.size() != sizeof(std::int64_t)) {
    return Outcome::bad_request;
  }
  if (head.life.ttl() == Ttl::zero()) return Outcome::bad_request;
  if (head.life.ttl() == endless_ttl && semantics == Semantics::redis) return std::nullopt;
  if (head.life.ttl() > max_ttl) return Outcome::ttl_too_long;
  return std::nullopt;
}

void write_size(Reply& reply, Life remaining, std::size_t value_size) {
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

// How much later than the record's present expiry the request would have it expire.
Duration extension(const ClientRequest& request, const KeyState& state, Instant expiry) {
  if (!request.has(option::absolute) || std::max(expiry, state.expiry) == never)
    return expiry - state.expiry;
  return request.head.life.tag().refine_distance(state.tag,
                                                 std::chrono::round<Ttl>(expiry - state.expiry));
}

// Why the write is to do nothing, or `ok`.
Outcome obstacle_to(const ClientRequest& request, bool is_live, Version version,
                    Duration extension) {
  const Operation operation = request.head.operation;
  const bool needs_record =
      operation == Operation::update || operation == Operation::refresh || is_removal(operation);
  if (!is_live) return needs_record ? Outcome::not_found : Outcome::ok;
  const bool is_unwanted = operation == Operation::insert ||
                           (operation == Operation::remove_if_older &&
                            version.clock >= load<std::uint64_t>(request.value.data())) ||
                           (request.has(option::only_if_longer) && extension <= 0ns) ||
                           (request.has(option::only_if_shorter) && extension >= 0ns);
  return is_unwanted ? Outcome::not_free : Outcome::ok;
}

}  // namespace

bool apply(const ClientRequest& request, KeyState& state, const Circumstances& when, Reply& reply) {
  const Operation operation = request.head.operation;
  const Instant now = when.now;
  const bool is_live = now < state.expiry;
  const auto life = [&] { return request.life_of(std::max(state.expiry - now, 0ns), state.tag); };
  const auto answer = [&](Outcome outcome, bool with_value) {
    const Bytes value = with_value ? state.value : Bytes{};
    copy_bytes(write_answer(reply, outcome, life(), value.size()).data(), value);
  };
  if (is_read_only(operation) || request.has(option::reads_first)) {
    if (is_live && operation == Operation::inspect) {
      write_size(reply, life(), state.value.size());
    } else {
      answer(is_live ? Outcome::ok : Outcome::not_found, is_live);
    }
    if (is_read_only(operation)) return false;
  }

  const bool adds = operation == Operation::increment || operation == Operation::increment_real;
  Instant expiry = request.head.life.end(request.has(option::absolute) ? when.call_began : now);
  const bool removes = is_removal(operation) || request.has(option::expires_now) || expiry <= now;
  if (removes) expiry = {};
  const bool keeps_expiry = is_live && !removes && (adds || request.has(option::keeps_ttl));
  Outcome outcome = obstacle_to(request, is_live, state.version, extension(request, state, expiry));
  if (outcome == Outcome::ok && adds) outcome = add_to(state.value, is_live, request);

  // Removing an absent key changes nothing, unless the key may exist across a partition.
  const bool removes_anyhow =
      operation == Operation::remove ||
      (operation == Operation::refresh && request.has(option::expires_now) &&
       !request.has(option::only_if_longer));
  const bool changes = removes && !is_live
                           ? when.may_be_partitioned && (removes_anyhow || outcome == Outcome::ok)
                           : outcome == Outcome::ok;
  if (changes) {
    if (removes) {
      state.value.clear();
    } else if (!adds && operation != Operation::refresh) {
      state.value.assign(request.value.begin(), request.value.end());
    }
    if (!keeps_expiry) {
      state.expiry = expiry;
      state.tag = request.head.life.tag();
    }
    // Holders that have yet to hear of the partition keep the tombstone until they have.
    const Instant least = when.may_be_partitioned && removes ? now + 1s : state.expiry;
    state.kept_until = std::max(state.kept_until, least);
  }
  if (!request.has(option::reads_first)) {
    answer(outcome, outcome == Outcome::ok
                        ? adds
                        : outcome == Outcome::not_free && request.has(option::wants_obstacle));
  }
  return changes;
}

}  // namespace peerplane
