// All that is done with an owner's key. Holders see only what comes out of here.
//
// HMAC-SHA-256 derives the keys, tags names and makes nonces; AES-256-GCM encrypts; Ed25519 signs
// heads. Each file has keys of its own, so no two share a chunk.
#pragma once

#include <openssl/types.h>

#include <memory>

#include "control/gate/secret_key.hpp"
#include "store/backup/head.hpp"

namespace peerplane::backup {

inline constexpr std::size_t max_name_size = 1024;

struct SealedChunk {
  Digest id{};
  Buffer body;
};

// Any thread may use it.
class FileKeys {
 public:
  FileKeys(const Digest& master, const FileId& file);
  FileKeys(const FileKeys&) = default;
  FileKeys& operator=(const FileKeys&) = default;
  ~FileKeys();

  const FileId& file() const { return file_; }
  const Digest& chunking_key() const { return chunking_; }
  // In format 2. The same content gives the same body, which is how an unchanged chunk is known.
  SealedChunk seal_chunk(Bytes content) const;
  // In format 1, with a random nonce. What is sealed for one id opens for no other.
  Buffer seal_for(const Digest& id, Bytes content) const;
  // Of either format.
  std::optional<Buffer> open(const Digest& id, Bytes body) const;

 private:
  FileId file_;
  Digest sealing_;  // Of format 1.
  Digest nonce_making_;
  Digest chunk_sealing_;
  Digest chunking_;
};

class Owner {
 public:
  explicit Owner(const SecretKey& key);

  const Digest& identity() const { return identity_; }
  // Throws InputError if the name is empty or too long.
  FileKeys keys_for(std::string_view name) const;
  FileKeys keys_for(const FileId& file) const {
    return {key_.derive("peerplane backup files"), file};
  }
  Head sign(const HeadFields& fields, Bytes sealed_summary) const;

 private:
  SecretKey key_;
  std::shared_ptr<EVP_PKEY> signer_;
  Digest identity_{};
};

}  // namespace peerplane::backup
