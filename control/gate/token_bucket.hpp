// A rate, with room for a burst.
#pragma once

#include <algorithm>

#include "dataplane/base/time.hpp"

namespace peerplane {

class TokenBucket {
 public:
  TokenBucket(int per_second, int burst)
      : cost_(Duration(1s) / per_second), depth_(burst * cost_) {}

  [[nodiscard]] bool take(Instant now) {
    const Instant full_at = std::max(full_at_, now) + cost_;
    if (full_at - now > depth_) return false;
    full_at_ = full_at;
    return true;
  }

 private:
  Duration cost_;
  Duration depth_;
  Instant full_at_;
};

}  // namespace peerplane
