// A shard with its own memory and time, and text for keys and values.
#pragma once

#include <cstring>
#include <memory>
#include <new>
#include <optional>
#include <string>
#include <string_view>

#include "store/shard/shard.hpp"
#include "tests/support/seed.hpp"

namespace peerplane::test {

inline constexpr std::size_t mebibyte = std::size_t{1} << 20;

// Sixteen bytes long.
inline std::string key_of(std::size_t number) {
  return std::to_string(1'000'000'000'000'000 + number);
}

class TestShard {
 public:
  static constexpr std::byte junk{0xa5};
  static constexpr Instant start{1234567891ns};

  explicit TestShard(std::size_t size = 4 * mebibyte, std::size_t max_records = SIZE_MAX)
      : owned_(static_cast<std::byte*>(operator new(size, alignment))),
        memory_(owned_.get(), size),
        shard_(memory_, {.max_records = max_records, .hash_seed = seed()}, start) {
    std::memset(memory_.data(), static_cast<int>(junk), size);
  }

  Shard* operator->() { return &shard_; }
  Bytes memory() const { return memory_; }
  KeyHash hash(std::string_view key) const { return shard_.hash(to_bytes(key)); }

  bool put(std::string_view key, std::string_view value, Instant expiry = never,
           Version version = {}) {
    return shard_.put(to_bytes(key), hash(key), to_bytes(value), expiry, version, now);
  }
  bool refresh(std::string_view key, Instant expiry, Version version = {}) {
    const std::optional<std::string> value = get(key);
    return value && put(key, *value, expiry, version);
  }
  bool erase(std::string_view key) { return shard_.erase(to_bytes(key), hash(key), now); }

  std::optional<Record> find(std::string_view key) const {
    shard_.warm(std::array{hash(key), hash(key)});
    return shard_.find(to_bytes(key), hash(key), now);
  }
  std::optional<std::string> get(std::string_view key) const {
    const std::optional<Record> record = find(key);
    if (!record) return std::nullopt;
    std::string value(record->value_size(), '?');
    record->copy_value(std::as_writable_bytes(std::span(value)));
    return value;
  }

  // Puts key_of(first) and onwards until one is refused, and returns how many went in.
  std::size_t fill(std::string_view value, Instant expiry = never, std::size_t first = 0) {
    std::size_t count = 0;
    while (put(key_of(first + count), value, expiry)) ++count;
    return count;
  }

  // Reclaims for as long as the shard says there is work.
  std::size_t reclaim_all() {
    std::size_t removed = 0;
    while (shard_.next_reclaim() <= now) removed += shard_.reclaim(now, 100);
    return removed;
  }

  Instant now = start;

 private:
  static constexpr std::align_val_t alignment{Shard::memory_alignment};
  struct Delete {
    void operator()(std::byte* memory) const { operator delete(memory, alignment); }
  };

  std::unique_ptr<std::byte, Delete> owned_;
  MutableBytes memory_;
  Shard shard_;
};

}  // namespace peerplane::test
