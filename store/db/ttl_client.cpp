#include "store/db/ttl_client.hpp"

namespace peerplane {

void TtlClient::start(const StoreCommand& command, std::uint64_t hash, CallObserver& observer,
                      std::uint64_t tag) {
  if (command.key.size() > max_key_size || command.value.size() > max_value_size) {
    return observer.on_result(tag, {CallStatus::too_large});
  }
  const Ttl ttl = command.ttl == Ttl::zero() ? limits_.default_ttl : command.ttl;
  const StoreRequest request{
      .operation = command.operation,
      .wants_obstacle = command.wants_obstacle && command.operation == Operation::insert,
      .key_size = static_cast<std::uint16_t>(command.key.size()),
      .ttl_ms = static_cast<std::uint64_t>(ttl.count())};
  std::array<std::byte, sizeof request + max_key_size> head;
  std::byte* end = copy_bytes(copy_bytes(head.data(), bytes_of(request)), command.key);
  caller_.contact_peer({.to = destination(hash),
                        .head = {head.data(), end},
                        .tail = command.value,
                        .read_only = is_read_only(command.operation)},
                       observer, tag);
}

StoreResult StoreResult::from(const CallResult& result) {
  switch (result.status) {
    case CallStatus::answered:
      break;
    case CallStatus::no_participants:
      return {Outcome::no_participants};
    case CallStatus::overloaded:
      return {Outcome::overloaded};
    case CallStatus::too_large:
      return {Outcome::bad_request};
    case CallStatus::refused:
    case CallStatus::timeout:
      return {Outcome::timeout};
  }
  Bytes body = result.body;
  StoreAnswer answer;
  // An answer that cannot be read says nothing of what was done.
  if (!take(body, answer) || answer.outcome > Outcome::bad_request) return {Outcome::timeout};
  return {answer.outcome, Ttl(std::uint64_t{answer.remaining_ms}), body};
}

std::string_view describe(Outcome outcome) {
  switch (outcome) {
    case Outcome::ok:
      return "done";
    case Outcome::not_found:
      return "the key was not found";
    case Outcome::not_free:
      return "the key is taken";
    case Outcome::out_of_memory:
      return "the key's node has reached store.memory or store.max_records";
    case Outcome::ttl_too_long:
      return "the TTL is longer than store.max_ttl on the key's node";
    case Outcome::bad_request:
      return "the key's node could not read the request";
    case Outcome::no_participants:
      return "no reachable node takes part in the store";
    case Outcome::timeout:
      return "no answer came in time, so the outcome is unknown";
    case Outcome::overloaded:
      return "this node has too many calls open, and nothing was done";
  }
  return "unknown outcome";
}

}  // namespace peerplane
