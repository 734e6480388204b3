// Counts values from 0 to 2^64 in constant memory, each to within one part in 128.
#pragma once

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>
#include <vector>

namespace peerplane::bench {

class Histogram {
 public:
  void add(std::uint64_t value) {
    const int shift = std::max(0, static_cast<int>(std::bit_width(value)) - precision_bits);
    ++counts_[shift * half + (value >> shift)];
    ++total_;
    max_ = std::max(max_, value);
  }

  std::uint64_t total() const { return total_; }
  std::uint64_t max() const { return max_; }

  // The top of the bucket that holds this quantile, so it never flatters. 0 if there is nothing.
  std::uint64_t quantile(double fraction) const {
    const auto wanted =
        static_cast<std::uint64_t>(std::ceil(fraction * static_cast<double>(total_)));
    std::uint64_t seen = 0;
    for (std::size_t index = 0; index < counts_.size(); ++index) {
      seen += counts_[index];
      if (seen < std::max<std::uint64_t>(wanted, 1)) continue;
      const std::size_t shift = std::max<std::size_t>(index / half, 1) - 1;
      return std::min(max_, ((index - shift * half + 1) << shift) - 1);
    }
    return 0;
  }

 private:
  static constexpr int precision_bits = 8;
  static constexpr std::size_t half = 1 << (precision_bits - 1);

  std::vector<std::uint64_t> counts_ = std::vector<std::uint64_t>((64 - precision_bits + 2) * half);
  std::uint64_t total_ = 0;
  std::uint64_t max_ = 0;
};

}  // namespace peerplane::bench
