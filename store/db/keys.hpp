// A key as it is stored and sent, which includes its scope, and where it belongs.
//
// A key of the whole network is stored as it is. A scoped one has 0xFF and its level in front, and
// so has, with 0xFF for the level, an unscoped one that begins with 0xFF.
#pragma once

#include <optional>

#include "dataplane/base/hash.hpp"
#include "dataplane/call/call.hpp"
#include "store/shard/limits.hpp"

namespace peerplane {

inline constexpr ServiceId store_service{1};
// Its participants are those of the store that hold records, or have done since they started.
inline constexpr ServiceId store_holders_service{2};

class KeySpace {
 public:
  KeySpace(const AddressSpace& space, std::uint64_t seed) : space_(space), seed_(seed) {}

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
    Destination to = Destination::of_hash(store_service, space_, hash_bytes(stored_key, seed_));
    if (stored_key.size() >= 2 && stored_key[0] == escape) {
      to.scope = std::min(to.scope, load<Level>(&stored_key[1]));
    }
    return to;
  }

  const AddressSpace& space() const { return space_; }

 private:
  static constexpr std::byte escape{0xff};

  const AddressSpace& space_;
  std::uint64_t seed_;
};

}  // namespace peerplane
