// The clock of versions, in nanoseconds. It runs at the rate of the node's monotonic clock, and
// neighbours keep it in step (control/mesh/clock_sync.hpp). It never follows the wall clock after
// start-up: a step there on one side of a partition would let that side's earlier writes win.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstdint>

#include "dataplane/base/time.hpp"

namespace peerplane {

// One for each node. Any thread may use it.
class alignas(64) SharedClock {
 public:
  // No reading is this high, so sums of readings and durations cannot overflow.
  static constexpr std::uint64_t limit = std::uint64_t{1} << 63;

  SharedClock(std::uint64_t reading, Instant now) { set(reading, now); }

  std::uint64_t at(Instant now) const { return now.time_since_epoch().count() + offset(); }
  // Changes only when the clock is set or advanced.
  std::uint64_t offset() const { return offset_.load(std::memory_order_relaxed); }

  // Names the clocks that this one is in step with; 0 while it changes. See clock_sync.hpp.
  std::uint64_t group() const { return group_.load(); }
  void set_group(std::uint64_t group) { group_.store(group); }

  void set(std::uint64_t reading, Instant now) {
    offset_.store(reading - now.time_since_epoch().count(), std::memory_order_relaxed);
  }
  void advance_to(std::uint64_t reading, Instant now) {
    const std::uint64_t ticks = now.time_since_epoch().count();
    std::uint64_t old = offset();
    while (reading < limit && reading > ticks + old &&
           !offset_.compare_exchange_weak(old, reading - ticks, std::memory_order_relaxed)) {
    }
  }

 private:
  std::atomic<std::uint64_t> offset_;
  std::atomic<std::uint64_t> group_{0};
};

// One worker's use of it.
class HybridClock {
 public:
  // The clocks of one network are closer together than this, in nanoseconds.
  static constexpr std::uint64_t tolerance = 1'000'000'000;

  explicit HybridClock(SharedClock& shared) : shared_(shared) {}

  // Higher than all earlier readings, unless the clock has been set back by more than `tolerance`.
  std::uint64_t read(Instant now) {
    const std::uint64_t running = shared_.at(now);
    return last_ = last_ - running <= tolerance ? last_ + 1 : running;
  }
  // For the version that replaces one with this clock. A version from the future raises only its
  // own key's versions, and not the clock.
  std::uint64_t read_after(std::uint64_t earlier, Instant now) {
    return std::max(read(now), earlier + 1);
  }
  // The time of this node at which the clock showed, or will show, this reading.
  Instant instant_of(std::uint64_t reading, Instant now) const {
    constexpr std::int64_t farthest = std::int64_t{1} << 60;
    const auto ahead = static_cast<std::int64_t>(reading - shared_.at(now));
    return now + Duration(std::clamp(ahead, -farthest, farthest));
  }
  void advance_to(std::uint64_t reading, Instant now) { shared_.advance_to(reading, now); }

 private:
  SharedClock& shared_;
  std::uint64_t last_ = 0;
};

}  // namespace peerplane
