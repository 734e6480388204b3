// Which sections and keys a configuration may have, so that nothing in it is silently ignored.
#pragma once

#include "control/config/toml_reader.hpp"

namespace peerplane {

// Throws InputError for the first that is unknown, misplaced or not supported. Call it before
// reading values, so that a misspelt key is reported as such and not as a missing one.
void check_keys(const Setting& document);

}  // namespace peerplane
