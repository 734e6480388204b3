// A key as it is stored and sent, which includes its scope, and where it belongs.
//
// A key of the whole network is stored as it is. A scoped one has 0xFF and its level in front, and
// so has, with 0xFF for the level, an unscoped one that begins with 0xFF.
#pragma once

#include <optional>

#include "dataplane/base/hash.hpp"
#include "dataplane/call/call.hpp"
#include "store/db/service_ids.hpp"
#include "store/shard/limits.hpp"

namespace peerplane {

class KeySpace {
 public:
  KeySpace(const AddressSpace& space, std::uint64_t seed, ServiceId service = store_service)
      : space_(space), seed_(seed), service_(service) {}

  // Writes the stored form of `key`, of at most max_stored_key_size, and returns its end.
  std::byte* write(std::byte* to, Bytes key, std::optional<Level> scope) const {
    if (scope >= space_.top()) scope.reset();
    if (scope || (!key.empty() && key[0] == escape)) {
      *to++ = escape;
      *to++ = scope ? std::byte{scope->value} : escape;
    }
    return copy_bytes(to, key);
  }

  // h_p.
  Destination destination(Bytes stored_key) const {
    Destination to = Destination::of_hash(service_, space_, hash_bytes(stored_key, seed_));
    if (has_prefix(stored_key)) to.scope = std::min(to.scope, load<Level>(&stored_key[1]));
    return to;
  }

  static Bytes without_scope(Bytes stored_key) {
    return stored_key.subspan(has_prefix(stored_key) ? 2 : 0);
  }

  const AddressSpace& space() const { return space_; }
  ServiceId service() const { return service_; }

 private:
  static constexpr std::byte escape{0xff};

  static bool has_prefix(Bytes key) { return key.size() >= 2 && key[0] == escape; }

  const AddressSpace& space_;
  std::uint64_t seed_;
  ServiceId service_;
};

}  // namespace peerplane
