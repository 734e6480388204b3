// The requests and answers of the TTL database, as bodies of calls.
#pragma once

#include <chrono>
#include <cstdint>

#include "dataplane/call/service.hpp"
#include "store/db/keys.hpp"
#include "store/shard/expiry_tag.hpp"

namespace peerplane {

using Ttl = std::chrono::milliseconds;

enum class Operation : std::uint8_t {
  read,
  inspect,  // A read that gives the value's size, in 32 bits, in place of the value.
  insert,   // Only if the key is free.
  update,   // Only if it is not.
  upsert,
  refresh,
  remove,
  increment,       // Its value is the amount, in 64 bits. A new key starts from 0.
  query,           // For a database with logic of its own, which is given the value.
  invoke,          // As query, but it may change the record.
  probe,           // Is answered by whichever participant it reaches.
  increment_real,  // Its value is the amount, as text.
};

// What modifies a write.
namespace option {
// An insert that finds the key taken gets its value.
inline constexpr std::uint8_t wants_obstacle = 1;
// The answer is that of a read made just before.
inline constexpr std::uint8_t reads_first = 2;
inline constexpr std::uint8_t keeps_ttl = 4;
// Where it would store or refresh, it removes.
inline constexpr std::uint8_t expires_now = 8;
// Otherwise a refresh does nothing, and answers `not_free`.
inline constexpr std::uint8_t only_if_longer = 16;
inline constexpr std::uint8_t only_if_shorter = 32;
// The answer's life has the record's expiry tag.
inline constexpr std::uint8_t wants_tag = 64;
// The client gave a Unix time, so the TTL counts from the start of the call.
inline constexpr std::uint8_t absolute = 128;
}  // namespace option

inline bool is_read_only(Operation operation) {
  return operation <= Operation::inspect || operation == Operation::query ||
         operation == Operation::probe;
}

inline bool needs_logic(Operation operation) {
  return operation == Operation::query || operation == Operation::invoke;
}

enum class Outcome : std::uint8_t {
  ok,
  not_found,
  not_free,  // With the record that is in the way.
  out_of_memory,
  ttl_too_long,
  bad_request,  // Perhaps with the cause.
  not_an_integer,
  overflow,
  not_a_real,
  not_finite,
  timeout,        // Whether it took effect is unknown.
  too_few_nodes,  // Fewer than store.min_nodes can be reached, and nothing was done.
  disk_failed,    // The hash node cannot write its log, no other had room, and nothing was done.
  // These are found by the origin, and never travel.
  no_participants,
  overloaded,
  address_conflict,
};

// Milliseconds in the low 48 bits, and an expiry tag above them.
class [[gnu::packed]] Life {
 public:
  Life() = default;
  explicit Life(Ttl ttl, ExpiryTag tag = {})
      : bits_(std::min<std::uint64_t>(ttl.count(), ttl_mask) | std::uint64_t{tag.bits()} << 48) {}

  Ttl ttl() const { return Ttl(bits_ & ttl_mask); }
  ExpiryTag tag() const { return ExpiryTag::from_bits(bits_ >> 48); }

 private:
  static constexpr std::uint64_t ttl_mask = (std::uint64_t{1} << 48) - 1;

  std::uint64_t bits_ = 0;
};

// Followed by the key, and then by any value.
struct [[gnu::packed]] StoreRequest {
  Operation operation = Operation::read;
  std::uint8_t options = 0;
  std::uint16_t key_size = 0;
  Life life;                // Counted from execution, so that nodes need no common clock.
  std::uint64_t stamp = 0;  // The origin's hybrid clock when the call began.
};

// Followed by any value.
struct [[gnu::packed]] StoreAnswer {
  Outcome outcome = Outcome::ok;
  Life remaining;
};

static_assert(sizeof(StoreRequest) + max_stored_key_size + max_value_size <= max_body_size);

}  // namespace peerplane
