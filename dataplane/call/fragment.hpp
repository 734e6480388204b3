// The wire form of a body that is too large for one frame.
#pragma once

#include <cstdint>

#include "dataplane/wire/message.hpp"

namespace peerplane {

// Followed by the fragment's bytes.
struct FragmentHeader {
  std::uint64_t digest = 0;  // XXH3 of the whole body: its name, and a check on the result.
  std::uint32_t body_size = 0;
  std::uint32_t index = 0;
};

struct Receipt {
  std::uint64_t digest = 0;    // 0: nothing is here, so start from the beginning.
  std::uint64_t complete = 0;  // All fragments before this one have arrived.
  std::uint64_t beyond = 0;    // Bit i: fragment complete + i has arrived.
};

// As `complete`: the receiver wants no more of this body.
inline constexpr std::uint64_t all_fragments = UINT64_MAX;

inline constexpr std::size_t fragment_size = max_content_size - sizeof(FragmentHeader);
// No fragment is sent this far past the first missing one, so one receipt covers all in flight.
inline constexpr std::uint32_t fragment_span = 64;

inline std::uint32_t fragment_count(std::size_t body_size) {
  return static_cast<std::uint32_t>((body_size + fragment_size - 1) / fragment_size);
}

}  // namespace peerplane
