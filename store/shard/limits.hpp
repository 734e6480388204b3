// The largest key and value that the store holds. Empty ones are legal.
#pragma once

#include <cstddef>

namespace peerplane {

inline constexpr std::size_t max_key_size = 1024;
// With the prefix that names a scope.
inline constexpr std::size_t max_stored_key_size = max_key_size + 2;
inline constexpr std::size_t max_value_size = std::size_t{1} << 20;

}  // namespace peerplane
