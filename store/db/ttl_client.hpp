// The calling side of the TTL database, on one worker.
#pragma once

#include <functional>
#include <string_view>

#include "dataplane/base/mutation.hpp"
#include "dataplane/call/endpoint.hpp"
#include "store/db/hybrid_clock.hpp"
#include "store/db/ttl_wire.hpp"

namespace peerplane {

class Shard;

struct TtlLimits {
  static TtlLimits of_redis() { return {endless_ttl, endless_ttl}; }
  Semantics semantics() const {
    return default_ttl == endless_ttl ? Semantics::redis : Semantics::ttl;
  }

  // That any record can have.
  Ttl longest_life() const { return semantics() == Semantics::redis ? endless_ttl : max_ttl; }

  Ttl default_ttl = 1h;
  Ttl max_ttl = 7 * 24h;
};

// Reads the node's wall clock. It is given the present instant, from which a simulated one follows.
using WallClock = std::function<UnixTime(Instant)>;

// What is unusual about a call. The fields are those of Call.
struct CallTerms {
  std::span<const GNode> exclusions;
  bool exclude_myself = false;
  bool passed_on = false;
  bool exact = false;
  Duration timeout{};
  bool internal = false;
};

// The key and the value are within max_key_size and max_value_size.
struct StoreCommand {
  Operation operation = Operation::read;
  Bytes key;
  Bytes value;
  Ttl ttl{};  // 0 means the default.
  std::uint8_t options = option::wants_obstacle;
  // The key is that of this node's own g-node of this level. Unset: of the whole network.
  std::optional<Level> scope;
  // With a scope: it is instead that of the g-node nearest to this address.
  std::optional<Address> beside;
  // In place of `ttl`, by this node's wall clock. A time that has passed removes the record.
  std::optional<UnixMilliseconds> expires_at;
  KeyPrefix prefix = KeyPrefix::none;  // In place of `scope`.
  const Destination* to = nullptr;     // In place of the key's.
  const CallTerms* terms = nullptr;

  // Without the size of its key, and its stamp. A read needs no `now`.
  [[gnu::always_inline]] StoreRequest request(Ttl default_ttl, UnixMilliseconds now,
                                              bool is_tagged) const {
    StoreRequest made{operation, options};
    Ttl life = ttl == Ttl::zero() ? default_ttl : ttl;
    if (expires_at) {
      life = *expires_at - now;
      made.options |= life > 0ms ? option::absolute : option::expires_now;
      life = std::max(life, 1ms);
    }
    made.life = life > longest_finite_ttl ? Life(endless_ttl)
                : is_tagged
                    ? Life(life, ExpiryTag::of(now + life), ttl != Ttl::zero() || expires_at)
                    : Life(life);
    return made;
  }
};

struct StoreResult {
  Outcome outcome = Outcome::ok;
  Ttl remaining{};
  Bytes value;
  ExpiryTag tag;  // With option::wants_tag.

  static StoreResult from(const CallResult& result);
  UnixMilliseconds expires_at(UnixMilliseconds now) const { return tag.refine(now + remaining); }
};

// For an outcome that is an error: its cause, for people.
std::string_view describe(Outcome outcome);

class TtlClient {
 public:
  TtlClient(Endpoint& endpoint, HybridClock& clock, const KeySpace& keys, TtlLimits limits,
            const WallClock& wall_clock, Mutation mutation)
      : endpoint_(endpoint),
        caller_(endpoint.caller()),
        clock_(clock),
        keys_(keys),
        limits_(limits),
        wall_clock_(wall_clock),
        mutation_(mutation) {}

  Destination destination(Bytes key, std::optional<Level> scope) const;
  Level top() const { return keys_.space().top(); }

  // Read the result with StoreResult::from.
  void start(const StoreCommand& command, CallObserver& observer, std::uint64_t tag);
  bool has_room(const StoreCommand& command) const {
    return caller_.has_room(sizeof(StoreRequest) + max_stored_key_size + command.value.size());
  }
  bool has_room_for_any() const { return caller_.has_room(max_body_size); }

  const TtlLimits& limits() const { return limits_; }
  const KeySpace& keys() const { return keys_; }
  NetworkState network() const { return endpoint_.map().state(); }
  Instant now() const { return endpoint_.now(); }
  std::uint64_t read_clock() const { return clock_.read(now()); }
  // Whether all nodes can read an expiry tag.
  bool tags_expiries() const {
    return network().revision >= Revision::shared_clock && mutation_ != Mutation::no_expiry_tags;
  }
  // Some node runs a release without programs and listings.
  bool has_old_nodes() const {
    return endpoint_.map().serving() && network().revision < Revision::shared_clock;
  }
  // The wall clock is read afresh in each turn of the worker that needs it.
  UnixMilliseconds unix_now() const;

  // For unscoped keys that are about to be used, so that the cache misses of any that this worker
  // holds overlap.
  void prefetch(std::span<const std::string_view> keys) const;
  void prefetch_from(const Shard& shard) { shard_ = &shard; }

 private:
  static RequestReviser restamper(HybridClock& clock);

  Endpoint& endpoint_;
  Caller& caller_;
  HybridClock& clock_;
  KeySpace keys_;
  TtlLimits limits_;
  const WallClock& wall_clock_;
  Mutation mutation_;
  RequestReviser restamper_ = restamper(clock_);
  mutable Instant wall_read_at_ = never;
  mutable UnixTime wall_;
  const Shard* shard_ = nullptr;
};

}  // namespace peerplane
