// Time as protocol code sees it: a value handed in by the daemon or the simulator.
#pragma once

#include <chrono>

namespace peerplane {

using namespace std::chrono_literals;

using Duration = std::chrono::nanoseconds;

// Never goes back. It has no now() on purpose. Nodes do not share an epoch.
struct NodeClock {};
using Instant = std::chrono::time_point<NodeClock, Duration>;

inline constexpr Instant never = Instant::max();

}  // namespace peerplane
