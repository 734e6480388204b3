// The limits and timers of one worker's calls.
#pragma once

#include <cstddef>
#include <cstdint>

#include "dataplane/base/time.hpp"

namespace peerplane {

struct CallSettings {
  unsigned worker = 0;
  unsigned workers = 1;

  // After this a call ends as `timeout`. It must be the same on all nodes: it also says how long a
  // hash node remembers an answer.
  Duration call_deadline = 10s;
  // Silence for this long, plus a few round trips, excludes the g-node aimed at. It is well above
  // the time that routes take to heal, so that only a true black hole is excluded.
  Duration routing_deadline = 2s;
  std::uint16_t hop_limit = 1024;

  std::size_t max_calls = 2048;         // Open at this origin. At most 65,536.
  std::size_t max_exchanges = 131'072;  // Remembered at this hash node.
  std::size_t max_buffered = 64 << 20;  // Bytes of bodies, for each of the two.
  bool preallocate = false;
};

}  // namespace peerplane
