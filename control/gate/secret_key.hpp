// A secret from `peerplane keygen`, and its file: a network's key, or that of an owner of backups.
#pragma once

#include <array>
#include <filesystem>

#include "dataplane/base/bytes.hpp"

namespace peerplane {

class SecretKey {
 public:
  static SecretKey generate();
  // Throws InputError, which never quotes the file.
  static SecretKey read(const std::filesystem::path& file);
  SecretKey(const SecretKey&) = default;
  SecretKey& operator=(const SecretKey&) = default;
  ~SecretKey();

  // With mode 0600. Throws InputError if the file exists.
  void write(const std::filesystem::path& file) const;

  // Names the key in public, and is never 0.
  std::uint64_t id() const;
  // Each purpose gets a key of its own.
  std::array<std::byte, 32> derive(std::string_view purpose) const;

 private:
  SecretKey() = default;

  std::array<std::byte, 32> secret_{};
};

// HMAC-SHA-256.
std::array<std::byte, 32> keyed_digest(Bytes key, Bytes message);
void fill_with_secret(MutableBytes bytes);

}  // namespace peerplane
