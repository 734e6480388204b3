// AES-128-GCM under one key, for one thread. intel-ipsec-mb does the work where it is built in and
// the CPU suits it, and OpenSSL elsewhere.
#pragma once

#include <array>
#include <memory>

#include "dataplane/base/bytes.hpp"

namespace peerplane {

class Cipher {
 public:
  enum class Library : std::uint8_t { fastest, openssl };
  using Key = std::array<std::byte, 16>;
  using Nonce = std::array<std::byte, 12>;
  using Tag = std::array<std::byte, 16>;

  static std::unique_ptr<Cipher> make(const Key& key, Library library = Library::fastest);
  virtual ~Cipher() = default;

  // Both work in place. After open() has failed, `text` is rubbish.
  virtual Tag seal(const Nonce& nonce, Bytes associated, MutableBytes text) = 0;
  [[nodiscard]] virtual bool open(const Nonce& nonce, Bytes associated, MutableBytes text,
                                  const Tag& tag) = 0;
};

}  // namespace peerplane
