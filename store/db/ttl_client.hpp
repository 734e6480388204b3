// The calling side of the TTL database, on one worker.
#pragma once

#include <string_view>

#include "dataplane/base/hash.hpp"
#include "dataplane/call/caller.hpp"
#include "store/db/ttl_wire.hpp"

namespace peerplane {

struct TtlLimits {
  Ttl default_ttl = 1h;
  Ttl max_ttl = 7 * 24h;
};

// The key and the value are within max_key_size and max_value_size.
struct StoreCommand {
  Operation operation = Operation::read;
  Bytes key;
  Bytes value;
  Ttl ttl{};  // 0 means the default.
  bool wants_obstacle = true;
};

struct StoreResult {
  Outcome outcome = Outcome::ok;
  Ttl remaining{};
  Bytes value;

  static StoreResult from(const CallResult& result);
};

// For an outcome that is an error: its cause, for people.
std::string_view describe(Outcome outcome);

class TtlClient {
 public:
  TtlClient(Caller& caller, const AddressSpace& space, std::uint64_t hash_seed, TtlLimits limits)
      : caller_(caller), space_(space), hash_seed_(hash_seed), limits_(limits) {}

  std::uint64_t hash(Bytes key) const { return hash_bytes(key, hash_seed_); }
  Destination destination(std::uint64_t hash) const {
    return Destination::of_hash(store_service, space_, hash);
  }

  // `hash` is that of the key. Read the result with StoreResult::from.
  void start(const StoreCommand& command, std::uint64_t hash, CallObserver& observer,
             std::uint64_t tag);
  bool has_room(const StoreCommand& command) const {
    return caller_.has_room(sizeof(StoreRequest) + command.key.size() + command.value.size());
  }
  bool has_room_for_any() const { return caller_.has_room(max_body_size); }

  const TtlLimits& limits() const { return limits_; }

 private:
  Caller& caller_;
  const AddressSpace& space_;
  std::uint64_t hash_seed_;
  TtlLimits limits_;
};

}  // namespace peerplane
