// Ids that vouch for their chunk's body, so that a holder can refuse any other without a key.
//
// Such an id is the first 24 bytes of the body's SHA-256, and then a mark. An id of chunk format 1
// is an HMAC of the content, which only the owner can check, and has that mark once in 2^64.
#pragma once

#include "store/backup/wire.hpp"

namespace peerplane::backup {

Digest id_of_body(Bytes body);
bool vouches_for_body(const Digest& id);

}  // namespace peerplane::backup
