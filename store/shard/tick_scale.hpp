// Expiry as a record stores it: 40 bits of milliseconds since the shard started.
#pragma once

#include <algorithm>
#include <chrono>
#include <cstdint>

#include "dataplane/base/time.hpp"

namespace peerplane {

inline constexpr unsigned tick_bits = 40;
enum class Tick : std::uint64_t { endless = (std::uint64_t{1} << tick_bits) - 1 };

class TickScale {
 public:
  explicit TickScale(Instant start) : start_(start) {}

  // Rounds down, so that a record is never served at or after the expiry it was given.
  Tick tick(Instant when) const {
    if (when == never) return Tick::endless;
    const Instant latest = start_ + std::chrono::milliseconds(count(Tick::endless) - 1);
    return static_cast<Tick>((std::clamp(when, start_, latest) - start_) / 1ms);
  }

  Instant instant(Tick tick) const {
    return tick == Tick::endless ? never : start_ + std::chrono::milliseconds(count(tick));
  }

 private:
  static constexpr std::int64_t count(Tick tick) { return static_cast<std::int64_t>(tick); }

  Instant start_;
};

}  // namespace peerplane
