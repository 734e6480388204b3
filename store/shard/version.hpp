// Orders the writes to one key: by clock, then by writer. A shard stores it as given.
#pragma once

#include <compare>
#include <cstdint>

#include "dataplane/address/address.hpp"

namespace peerplane {

struct Version {
  std::uint64_t clock = 0;
  Address writer;

  friend constexpr auto operator<=>(const Version&, const Version&) = default;
};

}  // namespace peerplane
