// XXH3, inlined: keys are short, and a call into the shared library costs as much as the hash.
#pragma once

#define XXH_INLINE_ALL
#include <xxhash.h>

#include <cstdint>

#include "dataplane/base/bytes.hpp"

namespace peerplane {

inline std::uint64_t hash_bytes(Bytes bytes, std::uint64_t seed) {
  return XXH3_64bits_withSeed(bytes.data(), bytes.size(), seed);
}

}  // namespace peerplane
