// Parses TOML, and words a syntax error like any other mistake in a configuration.
#pragma once

#include <toml++/toml.h>

#include <string_view>

namespace peerplane {

// Throws InputError: "FILE:LINE: section.key: cause; fix".
toml::table parse_toml(std::string_view text, std::string_view file);

}  // namespace peerplane
