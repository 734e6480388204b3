#include "store/db/ttl_service.hpp"

#include <algorithm>
#include <optional>

namespace peerplane {

struct TtlService::Parsed {
  Operation operation;
  std::uint64_t ttl_ms;
  Bytes key;
  Bytes value;
  bool wants_obstacle;

  static std::optional<Parsed> from(Bytes body) {
    StoreRequest head;
    if (!take(body, head) || head.operation > Operation::remove || head.key_size > max_key_size ||
        head.key_size > body.size() || body.size() - head.key_size > max_value_size) {
      return std::nullopt;
    }
    return Parsed{head.operation, head.ttl_ms, body.first(head.key_size),
                  body.subspan(head.key_size), head.wants_obstacle != 0};
  }
};

namespace {

void answer(Reply& reply, Outcome outcome) {
  store(reply.answer(sizeof(StoreAnswer)).data(), StoreAnswer{outcome});
}

void answer(Reply& reply, Outcome outcome, const Record& record, bool with_value, Instant now) {
  const MutableBytes body =
      reply.answer(sizeof(StoreAnswer) + (with_value ? record.value_size() : 0));
  const auto remaining = std::chrono::ceil<Ttl>(record.expiry() - now);
  store(body.data(), StoreAnswer{outcome, static_cast<std::uint64_t>(remaining.count())});
  if (with_value) record.copy_value(body.subspan(sizeof(StoreAnswer)));
}

}  // namespace

// Two passes, so that the cache misses of a whole burst overlap: first buckets, then records.
void TtlService::prepare(std::span<Request> burst) {
  for (Request& request : burst) {
    if (const auto parsed = Parsed::from(request.body)) {
      request.note = shard_.hash(parsed->key).bits;
      shard_.prefetch_bucket({request.note});
    }
  }
  if (burst.size() == 1) return;
  for (const Request& request : burst) shard_.prefetch_record({request.note});
}

void TtlService::execute(const Request& request, Instant now, Reply& reply) {
  const auto parsed = Parsed::from(request.body);
  if (!parsed || (request.read_only && !is_read_only(parsed->operation))) {
    return answer(reply, Outcome::bad_request);
  }
  const KeyHash hash{request.note};
  const Operation operation = parsed->operation;
  if (is_read_only(operation) || operation == Operation::insert) {
    if (const auto record = shard_.find(parsed->key, hash, now)) {
      return answer(reply, operation == Operation::insert ? Outcome::not_free : Outcome::ok,
                    *record, operation == Operation::read || parsed->wants_obstacle, now);
    }
  }
  answer(reply, is_read_only(operation) ? Outcome::not_found : write(*parsed, hash, now));
}

Outcome TtlService::write(const Parsed& request, KeyHash hash, Instant now) {
  const auto found = [](bool was_there) { return was_there ? Outcome::ok : Outcome::not_found; };
  if (request.operation == Operation::remove) return found(shard_.erase(request.key, hash, now));

  if (request.ttl_ms == 0) return Outcome::bad_request;
  if (request.ttl_ms > static_cast<std::uint64_t>(max_ttl_.count())) return Outcome::ttl_too_long;
  const Instant expiry = now + Ttl(request.ttl_ms);
  if (request.operation == Operation::refresh) {
    return found(shard_.refresh(request.key, hash, expiry, next_version(now), now));
  }
  if (request.operation == Operation::update && !shard_.find(request.key, hash, now)) {
    return Outcome::not_found;
  }
  if (shard_.put(request.key, hash, request.value, expiry, next_version(now), now)) {
    return Outcome::ok;
  }
  counters_.out_of_memory.add();
  return Outcome::out_of_memory;
}

Version TtlService::next_version(Instant now) {
  last_clock_ = std::max<std::uint64_t>(last_clock_ + 1, now.time_since_epoch().count());
  return {last_clock_, self_};
}

Instant TtlService::poll(Instant now) {
  if (now >= shard_.next_reclaim()) shard_.reclaim(now, reclaim_budget);
  counters_.records.set(shard_.records());
  counters_.used_bytes.set(shard_.used_bytes());
  counters_.expired.set(shard_.expired());
  return shard_.next_reclaim();
}

}  // namespace peerplane
