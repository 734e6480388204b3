// The secret that all members of a network share, and its file.
#pragma once

#include <array>
#include <filesystem>

#include "dataplane/base/bytes.hpp"

namespace peerplane {

class NetworkKey {
 public:
  static NetworkKey generate();
  // Throws InputError, which never quotes the file.
  static NetworkKey read(const std::filesystem::path& file);
  NetworkKey(const NetworkKey&) = default;
  NetworkKey& operator=(const NetworkKey&) = default;
  ~NetworkKey();

  // With mode 0600. Throws InputError if the file exists.
  void write(const std::filesystem::path& file) const;

  // Names the key in public, and is never 0.
  std::uint64_t id() const;
  std::array<std::byte, 32> handshake_secret() const;

 private:
  NetworkKey() = default;

  std::array<std::byte, 32> secret_{};
};

// HMAC-SHA-256.
std::array<std::byte, 32> keyed_digest(Bytes key, Bytes message);
void fill_with_secret(MutableBytes bytes);

}  // namespace peerplane
