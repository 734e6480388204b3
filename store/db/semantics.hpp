// The values of store.semantics. docs/redis.md says what each means.
#pragma once

#include <array>
#include <cstdint>
#include <string_view>

namespace peerplane {

enum class Semantics : std::uint8_t { ttl, redis };

inline constexpr std::array<std::string_view, 2> semantics_names{"ttl", "redis"};

constexpr std::string_view name_of(Semantics semantics) {
  return semantics > Semantics::redis ? "unknown"
                                      : semantics_names[static_cast<std::size_t>(semantics)];
}

}  // namespace peerplane
