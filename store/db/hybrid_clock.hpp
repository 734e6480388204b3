// The clock of versions. It runs with this node's own, but jumps to any later one that it hears of
// and runs on from there. So nodes that talk soon agree, to within a round trip.
#pragma once

#include <algorithm>
#include <cstdint>

#include "dataplane/base/time.hpp"

namespace peerplane {

class HybridClock {
 public:
  explicit HybridClock(Duration offset) : offset_(offset.count()) {}

  // Higher than all earlier readings, and than all that it has heard.
  std::uint64_t read(Instant now) { return last_ = std::max(last_ + 1, running(now)); }

  void hear(std::uint64_t reading, Instant now) {
    constexpr std::uint64_t absurd = std::uint64_t{1} << 63;
    if (reading >= absurd) return;
    last_ = std::max(last_, reading);
    if (reading > running(now)) offset_ += reading - running(now);
  }

 private:
  std::uint64_t running(Instant now) const { return now.time_since_epoch().count() + offset_; }

  std::uint64_t offset_;
  std::uint64_t last_ = 0;
};

}  // namespace peerplane
