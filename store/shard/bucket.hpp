// One cache line of the index: twelve records, each with a byte of its hash to spare reading it.
#pragma once

#if defined(__SSE2__)
#include <emmintrin.h>
#endif

#include <array>
#include <cstddef>
#include <cstdint>

#include "store/shard/page_pool.hpp"

namespace peerplane {

struct Bucket {
  static constexpr std::size_t capacity = 12;
  static constexpr std::uint8_t vacant = 0;

  // Bit i stands for entry i.
  using Entries = std::uint32_t;
  static constexpr Entries all = (1U << capacity) - 1;

  Entries matching(std::uint8_t tag) const {
#if defined(__SSE2__)
    const __m128i front = _mm_loadu_si128(reinterpret_cast<const __m128i*>(this));
    const __m128i equal = _mm_cmpeq_epi8(front, _mm_set1_epi8(static_cast<char>(tag)));
    return static_cast<Entries>(_mm_movemask_epi8(equal)) >> sizeof next;
#else
    Entries found = 0;
    for (std::size_t entry = 0; entry < capacity; ++entry) {
      if (tags[entry] == tag) found |= 1U << entry;
    }
    return found;
#endif
  }

  Entries occupied() const { return all ^ matching(vacant); }

  Reference next;  // First, as ChainArray requires.
  std::array<std::uint8_t, capacity> tags;
  std::array<Reference, capacity> records;
};

static_assert(sizeof(Bucket) == 64 && offsetof(Bucket, records) == 16);

}  // namespace peerplane
