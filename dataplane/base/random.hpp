// A seeded generator (SplitMix64) of eight bytes, whose results are the same with every standard
// library, so that a seed replays anywhere. Not for secrets.
#pragma once

#include <cstdint>

namespace peerplane {

// A bijection in which every input bit affects every output bit.
constexpr std::uint64_t mix_bits(std::uint64_t value) {
  value = (value ^ (value >> 30)) * 0xbf58476d1ce4e5b9;
  value = (value ^ (value >> 27)) * 0x94d049bb133111eb;
  return value ^ (value >> 31);
}

// Maps a uniform 64-bit value to [0, bound).
constexpr std::uint64_t scale_to(std::uint64_t value, std::uint64_t bound) {
  return static_cast<std::uint64_t>((static_cast<__uint128_t>(value) * bound) >> 64);
}

class Random {
 public:
  explicit Random(std::uint64_t seed) : state_(mix_bits(seed)) {}

  std::uint64_t next() { return mix_bits(state_ += 0x9e3779b97f4a7c15); }
  std::uint64_t below(std::uint64_t bound) { return scale_to(next(), bound); }
  // In [0, 1).
  double fraction() { return static_cast<double>(next() >> 11) * 0x1p-53; }
  bool chance(double probability) { return fraction() < probability; }

 private:
  std::uint64_t state_;
};

}  // namespace peerplane
