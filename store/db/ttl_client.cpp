#include "store/db/ttl_client.hpp"

#include "store/shard/shard.hpp"

namespace peerplane {

Destination TtlClient::destination(Bytes key, std::optional<Level> scope) const {
  std::array<std::byte, max_stored_key_size> stored;
  return keys_.destination({stored.data(), keys_.write(stored.data(), key, scope)});
}

UnixMilliseconds TtlClient::unix_now() const {
  const Instant now = endpoint_.now();
  if (wall_read_at_ != now) {
    const bool is_stale = mutation_ == Mutation::wall_clock_read_once && wall_read_at_ != never;
    wall_ = is_stale ? wall_ + (now - wall_read_at_) : wall_clock_(now);
    wall_read_at_ = now;
  }
  return std::chrono::floor<Ttl>(wall_);
}

// The hash node tells from the stamp how long the call was on its way. The clock of a node that is
// starting may yet be set, so its calls are stamped again.
RequestReviser TtlClient::restamper(HybridClock& clock) {
  return [&clock](MutableBytes request, Instant began, Instant now) {
    const std::uint64_t reading = clock.read(now);
    store(&request[offsetof(StoreRequest, stamp)],
          reading - std::min<std::uint64_t>(reading, (now - began).count()));
  };
}

void TtlClient::start(const StoreCommand& command, CallObserver& observer, std::uint64_t tag) {
  if (command.key.size() > max_key_size ||
      command.value.size() > max_value_size_of(command.operation)) {
    return observer.on_result(tag, {CallStatus::too_large});
  }
  const NetworkState network = endpoint_.map().state();
  if (network.quorum == Quorum::lost && !network.has_twin && keys_.service() == store_service) {
    const StoreAnswer refusal{Outcome::too_few_nodes};
    return observer.on_result(tag,
                              {CallStatus::answered, endpoint_.map().self(), bytes_of(refusal)});
  }
  const bool is_write = !is_read_only(command.operation);
  StoreRequest request = command.request(
      limits_.default_ttl, is_write ? unix_now() : UnixMilliseconds(), is_write && tags_expiries());
  std::array<std::byte, sizeof(StoreRequest) + max_stored_key_size> head;
  std::byte* const key = head.data() + sizeof(StoreRequest);
  std::byte* const end = KeySpace::write(
      key, command.key, command.scope ? keys_.prefix_for(command.scope) : command.prefix);
  request.key_size = static_cast<std::uint16_t>(end - key);
  request.stamp = read_clock();
  store(head.data(), request);
  Destination to = command.to != nullptr ? *command.to : keys_.destination({key, end});
  if (command.beside) {
    to.target = keys_.space().move_into(keys_.space().gnode(*command.beside, to.scope), to.target);
    to.scope = top();
  }
  // A watch changes a lease, so a late copy of it must not be executed.
  Call call{.to = to,
            .head = {head.data(), end},
            .tail = command.value,
            .read_only = !is_write && command.operation != Operation::watch,
            .reviser = &restamper_};
  if (const CallTerms* terms = command.terms) [[unlikely]] {
    call.exclusions = terms->exclusions;
    call.exclude_myself = terms->exclude_myself;
    call.passed_on = terms->passed_on;
    call.exact = terms->exact;
    call.timeout = terms->timeout;
    call.internal = terms->internal;
  }
  caller_.contact_peer(call, observer, tag);
}

void TtlClient::prefetch(std::span<const std::string_view> keys) const {
  if (shard_ == nullptr) return;
  std::array<KeyHash, 64> hashes;
  const std::size_t count = std::min(keys.size(), hashes.size());
  for (std::size_t i = 0; i < count; ++i) hashes[i] = shard_->hash(to_bytes(keys[i]));
  shard_->warm(std::span(hashes).first(count));
}

StoreResult StoreResult::from(const CallResult& result) {
  switch (result.status) {
    case CallStatus::answered:
      break;
    case CallStatus::no_participants:
      return {Outcome::no_participants};
    case CallStatus::overloaded:
      return {Outcome::overloaded};
    case CallStatus::address_conflict:
      return {Outcome::address_conflict};
    case CallStatus::too_large:
      return {Outcome::bad_request};
    case CallStatus::refused:
    case CallStatus::timeout:
      return {Outcome::timeout};
  }
  Bytes body = result.body;
  StoreAnswer answer;
  // An answer that cannot be read says nothing of what was done.
  if (!take(body, answer) ||
      (answer.outcome > Outcome::disk_failed && answer.outcome != Outcome::overloaded))
    return {Outcome::timeout};
  return {answer.outcome, answer.remaining.ttl(), body, answer.remaining.tag()};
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
      return "every node that could hold the key has reached its limit of memory or records";
    case Outcome::ttl_too_long:
      return "the TTL is longer than store.max_ttl on the key's node";
    case Outcome::bad_request:
      return "the key's node could not read the request, and did nothing; it may run an older "
             "release";
    case Outcome::not_an_integer:
      return "value is not an integer or out of range";
    case Outcome::overflow:
      return "increment or decrement would overflow";
    case Outcome::not_a_real:
      return "value is not a valid float";
    case Outcome::not_finite:
      return "increment would produce NaN or Infinity";
    case Outcome::no_participants:
      return "no reachable node takes part in the service";
    case Outcome::timeout:
      return "the outcome is unknown: a node did not answer, or the key moved in mid-call";
    case Outcome::too_few_nodes:
      return "fewer storing nodes than store.min_nodes can be reached, and nothing was done";
    case Outcome::disk_failed:
      return "the key's node cannot write to its disk, and nothing was done; see its log";
    case Outcome::address_conflict:
      return "another node has this node's address, and nothing was done";
    case Outcome::overloaded:
      return "this node has too many calls open, and nothing was done";
  }
  return "unknown outcome";
}

}  // namespace peerplane
