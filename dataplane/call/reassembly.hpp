// Puts one large body together from fragments that come in any order, any number of times.
#pragma once

#include <optional>

#include "dataplane/call/fragment.hpp"

namespace peerplane {

// A fragment whose size and index agree with its body's size, which is within max_body_size.
struct Fragment {
  FragmentHeader header;
  Bytes bytes;

  static std::optional<Fragment> parse(Bytes body);
};

class Reassembly {
 public:
  enum class Progress : std::uint8_t { partial, whole, corrupt };

  explicit Reassembly(const FragmentHeader& any) : body_(any.body_size), digest_(any.digest) {}

  bool is_for(const FragmentHeader& header) const {
    return header.digest == digest_ && header.body_size == body_.size();
  }
  // For a fragment that is_for() accepts. After `corrupt` it starts again.
  [[nodiscard]] Progress add(const Fragment& fragment);

  Receipt receipt() const;
  Bytes body() const { return body_; }

 private:
  Buffer body_;
  std::uint64_t digest_;
  std::uint32_t complete_ = 0;
  std::uint64_t beyond_ = 0;
};

}  // namespace peerplane
