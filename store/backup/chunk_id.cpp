#include "store/backup/chunk_id.hpp"

#include <openssl/evp.h>

#include "dataplane/base/invariant.hpp"

namespace peerplane::backup {
namespace {

constexpr std::string_view id_mark = "sha256/2";

}  // namespace

Digest id_of_body(Bytes body) {
  Digest id{};
  invariant(EVP_Digest(body.data(), body.size(), reinterpret_cast<unsigned char*>(id.data()),
                       nullptr, EVP_sha256(), nullptr) == 1,
            "OpenSSL has no SHA-256");
  copy_bytes(&id[id.size() - id_mark.size()], to_bytes(id_mark));
  return id;
}

bool vouches_for_body(const Digest& id) {
  return to_text(id).ends_with(id_mark);
}

}  // namespace peerplane::backup
