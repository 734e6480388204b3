// The slot sizes that records are rounded up to: steps of 8 bytes up to 256, then 16 steps for each
// doubling, so that rounding wastes at most 7 bytes or a sixteenth.
#pragma once

#include <algorithm>
#include <bit>
#include <cstddef>

namespace peerplane {

inline constexpr std::size_t size_classes_per_doubling = 16;

// `size` is at least 1.
constexpr std::size_t size_class_of(std::size_t size) {
  const std::size_t doublings = std::bit_width((size - 1) / 256);
  return doublings * size_classes_per_doubling + ((size - 1) / 8 >> doublings);
}

constexpr std::size_t slot_size_of(std::size_t size_class) {
  const std::size_t doublings =
      std::max<std::size_t>(size_class / size_classes_per_doubling, 1) - 1;
  return (size_class - doublings * size_classes_per_doubling + 1) * 8 << doublings;
}

}  // namespace peerplane
