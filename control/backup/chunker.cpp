#include "control/backup/chunker.hpp"

#include <openssl/evp.h>

#include "control/gate/secret_key.hpp"
#include "dataplane/base/invariant.hpp"

namespace peerplane::backup {

Chunker::Chunker(const Digest& key) : cipher_(EVP_CIPHER_CTX_new(), EVP_CIPHER_CTX_free) {
  for (std::uint16_t value = 0; value < gear_.size(); ++value)
    gear_[value] = load<std::uint64_t>(keyed_digest(key, bytes_of(value)).data());
  const Digest of_cipher = keyed_digest(key, to_bytes("cipher"));
  invariant(cipher_ && EVP_EncryptInit_ex(cipher_.get(), EVP_aes_128_ecb(), nullptr,
                                          reinterpret_cast<const unsigned char*>(of_cipher.data()),
                                          nullptr) == 1,
            "OpenSSL has no AES");
}

std::size_t Chunker::first_cut(Bytes bytes) {
  constexpr std::size_t window = 64;
  const std::size_t most = std::min(bytes.size(), chunk_size);
  if (most <= min_size) return most;
  std::uint64_t hash = 0;
  const auto roll = [&](std::size_t at) {
    hash = 2 * hash + gear_[static_cast<std::uint8_t>(bytes[at])];
  };
  for (std::size_t at = min_size - window; at < min_size; ++at) roll(at);

  // A block is the hash and the last 8 bytes. They go through the cipher many at a time.
  std::array<std::array<std::uint64_t, 2>, 512> blocks;
  auto* const text = reinterpret_cast<unsigned char*>(blocks.data());
  for (std::size_t first = min_size; first < most; first += blocks.size()) {
    const std::size_t count = std::min(blocks.size(), most - first);
    for (std::size_t i = 0; i < count; ++i) {
      blocks[i] = {hash, load<std::uint64_t>(&bytes[first + i - sizeof hash])};
      roll(first + i);
    }
    int size = static_cast<int>(count * sizeof blocks[0]);
    invariant(EVP_EncryptUpdate(cipher_.get(), text, &size, text, size) == 1,
              "OpenSSL cannot encrypt");
    for (std::size_t i = 0; i < count; ++i) {
      if ((blocks[i][0] & cut_mask) == 0) return first + i;
    }
  }
  return most;
}

}  // namespace peerplane::backup
