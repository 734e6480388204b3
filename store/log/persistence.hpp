// What a database promises of its records on disk. docs/persistence.md has the promises.
#pragma once

#include <array>
#include <cstdint>
#include <string_view>

namespace peerplane {

enum class Persistence : std::uint8_t { off, second, always };
inline constexpr std::array<std::string_view, 3> persistence_names{"off", "second", "always"};

}  // namespace peerplane
