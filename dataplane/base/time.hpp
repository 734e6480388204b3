// Time as protocol code sees it: a value handed in by the daemon or the simulator.
#pragma once

#include <chrono>

namespace peerplane {

using namespace std::chrono_literals;

using Duration = std::chrono::nanoseconds;

// Never goes back, and runs on while the machine is suspended. It has no now() on purpose. Nodes do
// not share an epoch.
struct NodeClock {};
using Instant = std::chrono::time_point<NodeClock, Duration>;

inline constexpr Instant never = Instant::max();

// What the wall clock shows. It may be wrong, and may be stepped either way.
using UnixTime = std::chrono::sys_time<Duration>;
using UnixMilliseconds = std::chrono::sys_time<std::chrono::milliseconds>;

}  // namespace peerplane
