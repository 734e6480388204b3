// The limits and timers of one worker's calls.
#pragma once

#include <cstddef>
#include <cstdint>

#include "dataplane/base/time.hpp"

namespace peerplane {

// Timers handled in one turn, so that a burst of them cannot starve the ports.
inline constexpr unsigned wakeups_per_turn = 64;

inline constexpr Duration longest_call = 20min;

struct CallSettings {
  unsigned worker = 0;
  unsigned workers = 1;

  // After this a call ends as `timeout`. At most longest_call.
  Duration call_deadline = 10s;
  // Silence for this long, plus a few round trips, excludes the g-node aimed at. It is well above
  // the time that routes take to heal, so that only a true black hole is excluded.
  Duration routing_deadline = 2s;
  // A worker that has had no turn for this long may have been given up for dead.
  Duration stall = 500ms;
  std::uint16_t hop_limit = 4096;

  std::size_t max_calls = 2048;         // Open at this origin. Internal calls may double it.
  std::size_t max_exchanges = 131'072;  // Remembered at this hash node.
  std::size_t max_buffered = 64 << 20;  // Bytes of bodies, for each of the two.
  bool preallocate = false;
};

}  // namespace peerplane
