// Which of a sender's recent counters have been seen: a ring of bits, as in RFC 6479.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>

namespace peerplane {

class ReplayWindow {
 public:
  static constexpr std::uint64_t words = 32;
  // A frame may be overtaken by this many.
  static constexpr std::uint64_t reach = (words - 1) * 64;

  // For a frame that is authentic. True the first time for each counter, unless it is too old.
  [[nodiscard]] bool admit(std::uint64_t counter) {
    if (counter > highest_) {
      const std::uint64_t passed = std::min(counter / 64 - highest_ / 64, words);
      for (std::uint64_t i = 0; i < passed; ++i) bits_[(counter / 64 - i) % words] = 0;
      highest_ = counter;
    } else if (highest_ - counter > reach) {
      return false;
    }
    std::uint64_t& word = bits_[counter / 64 % words];
    const std::uint64_t bit = std::uint64_t{1} << counter % 64;
    const bool is_new = (word & bit) == 0;
    word |= bit;
    return is_new;
  }

 private:
  std::uint64_t highest_ = 0;
  std::array<std::uint64_t, words> bits_{};
};

}  // namespace peerplane
