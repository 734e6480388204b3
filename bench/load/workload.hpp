// What the workloads are asked for, and what they report.
#pragma once

#include <functional>
#include <optional>

#include "bench/load/histogram.hpp"
#include "dataplane/address/address.hpp"
#include "dataplane/base/time.hpp"

namespace peerplane::bench {

class Rig;

struct Result {
  double offered = 0;  // Calls a second. 0 in a closed loop.
  Instant began;
  double seconds = 0;
  std::size_t frame_size = 0;  // With one message.
  std::uint64_t sent = 0;      // In an open loop, all that were due.
  std::uint64_t good = 0;
  std::uint64_t refused = 0;  // The node was busy or full.
  std::uint64_t wrong = 0;
  std::uint64_t lost = 0;
  // The share of its time in which the generator could only wait. Near 0, it was the limit.
  double waiting = 0;
  Histogram round_trip_cycles;
  double nanoseconds_per_cycle = 0;

  double per_second() const { return static_cast<double>(good) / seconds; }
  double latency_us(double quantile) const {
    return static_cast<double>(round_trip_cycles.quantile(quantile)) * nanoseconds_per_cycle / 1000;
  }
  bool kept_up() const { return good == sent && per_second() >= 0.98 * offered; }
};

struct Options {
  Duration duration = 5s;
  std::size_t window = 1;  // Calls in flight, in a closed loop.
  std::uint64_t seed = 1;
  // The peer is no node, and only sends each frame back, as dpdk-testpmd does.
  bool echo = false;
  // Is shown the run so far, twice a second.
  std::function<void(const Result&)> on_progress;

  std::size_t targets = 256;  // Of `forward`.

  // Of `store` and `probe`.
  std::vector<double> rates;  // An open loop for each.
  bool sweep = false;
  std::optional<Address> probed;
  std::uint64_t keys = 100'000;
  std::uint64_t first_key = 0;
  std::size_t key_size = 16;
  std::size_t value_size = 32;
  double writes = 0;
  double zipf = 0;
  bool fills = true;
  std::optional<Instant> expiry;  // Of all that is written.
};

inline constexpr Duration loss_timeout = 500ms;
inline constexpr std::size_t max_window = 65'536;

// Requests cross a node from the first link to the second, aimed at g-nodes that lie behind that.
Result run_forward(Rig& rig, const Options& options);

// Writes every key, and then times calls on random ones, or probes. A result for each rate.
std::vector<Result> run_calls(Rig& rig, const Options& options);

}  // namespace peerplane::bench
