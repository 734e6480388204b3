// The files under page/ as one document, which embed.sh assembles during the build.
#pragma once

#include <string_view>

namespace peerplane::lab {

extern const std::string_view page_template;
// Occurs once in the template, where the run's JSON goes.
inline constexpr std::string_view page_data_slot = "@DATA@";

}  // namespace peerplane::lab
