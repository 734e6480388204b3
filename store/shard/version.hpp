// Orders the writes to one key: by clock, then by writer. A shard stores it as given.
#pragma once

#include <compare>
#include <cstdint>

namespace peerplane {

struct Version {
  std::uint64_t clock = 0;
  std::uint32_t writer = 0;  // Names one run of one worker.

  friend constexpr auto operator<=>(const Version&, const Version&) = default;
};

}  // namespace peerplane
