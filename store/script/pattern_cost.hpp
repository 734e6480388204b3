// What it would cost Lua 5.1 to match a pattern. Its matcher backtracks, cannot be interrupted, and
// recurses without a limit. So the search is first rehearsed here, with limits.
#pragma once

#include <cstdint>
#include <string_view>

namespace peerplane::script {

enum class Search : std::uint8_t {
  first,               // As string.match does.
  all,                 // As string.gsub does.
  all_without_anchor,  // As string.gmatch does, to which ^ is only a character.
};

// In steps. It gives up, and returns more than `most`, once it is over that. Each match costs
// `per_match` more.
std::int64_t pattern_cost(std::string_view text, std::size_t start, std::string_view pattern,
                          Search search, std::int64_t per_match, std::int64_t most);

}  // namespace peerplane::script
