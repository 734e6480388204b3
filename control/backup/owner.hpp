// All that is done with an owner's key. Holders see only what comes out of here.
//
// HMAC-SHA-256 derives the keys, tags names and names chunks; AES-256-GCM with a random nonce
// encrypts; Ed25519 signs heads. Each file has keys of its own, so no two share a chunk.
#pragma once

#include <openssl/types.h>

#include <memory>

#include "control/gate/secret_key.hpp"
#include "store/backup/head.hpp"

namespace peerplane::backup {

inline constexpr std::size_t max_name_size = 1024;

// What a head says in secret. The name follows.
struct Summary {
  std::uint64_t size = 0;
  std::uint64_t depth = 0;  // Levels of manifest above the chunks.
  Digest root{};            // Of no meaning if the file is empty.
};

// Any thread may use it.
class FileKeys {
 public:
  FileKeys(const Digest& master, const FileId& file);
  FileKeys(const FileKeys&) = default;
  FileKeys& operator=(const FileKeys&) = default;
  ~FileKeys();

  const FileId& file() const { return file_; }
  Digest id_of(Bytes content) const { return keyed_digest(naming_, content); }
  // What is sealed for one id opens for no other.
  Buffer seal(const Digest& id, Bytes content) const;
  std::optional<Buffer> open(const Digest& id, Bytes body) const;

 private:
  FileId file_;
  Digest naming_;
  Digest sealing_;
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

// A head that holds a file, opened.
struct StoredFile {
  // Throws if the head is not the owner's.
  StoredFile(const Owner& owner, Head found);

  static Buffer seal_summary(const FileKeys& keys, const Summary& summary, std::string_view name);
  std::uint64_t chunks() const { return (summary.size + chunk_size - 1) / chunk_size; }

  Head head;
  FileKeys keys;
  Summary summary;
  std::string name;
};

}  // namespace peerplane::backup
