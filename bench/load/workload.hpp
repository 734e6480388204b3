// What the workloads are asked for, and what they report.
#pragma once

#include <cstddef>
#include <cstdint>

#include "bench/load/histogram.hpp"
#include "dataplane/base/time.hpp"

namespace peerplane::bench {

class Rig;

struct Options {
  Duration duration = 5s;
  std::size_t window = 1;  // Frames in flight.
  std::uint64_t seed = 1;
  // The peer is no node, and only sends each frame back, as dpdk-testpmd does.
  bool echo = false;

  std::size_t targets = 256;  // Of `forward`.

  std::uint64_t keys = 100'000;  // These are of `store`.
  std::size_t value_size = 32;
  double writes = 0;
};

struct Result {
  double seconds = 0;
  std::size_t frame_size = 0;
  std::uint64_t sent = 0;
  std::uint64_t good = 0;
  std::uint64_t wrong = 0;
  std::uint64_t lost = 0;
  // The share of its time in which the generator could only wait. Near 0, it was the limit.
  double waiting = 0;
  Histogram round_trip_cycles;
  double nanoseconds_per_cycle = 0;
};

inline constexpr Duration loss_timeout = 500ms;
inline constexpr std::size_t key_size = 16;
inline constexpr std::size_t max_window = 4096;

// Requests cross a node from the first link to the second, aimed at g-nodes that lie behind that.
Result run_forward(Rig& rig, const Options& options);
// Writes every key, and then times reads and writes of random ones.
Result run_store(Rig& rig, const Options& options);

}  // namespace peerplane::bench
