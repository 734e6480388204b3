// A chunk's content as it is encrypted: a byte that names its codec, and the rest. Any thread may
// call these.
#pragma once

#include <optional>

#include "dataplane/base/bytes.hpp"

namespace peerplane::backup {

// With zstd, unless that saves less than a thirty-second.
Buffer pack_content(Bytes content);
// Nothing if it is not a packed chunk.
std::optional<Buffer> unpack_content(Buffer packed);

}  // namespace peerplane::backup
