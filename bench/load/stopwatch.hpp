// Time for the generator's inner loops, from the cycle counter. A clock call there would add the
// same nanoseconds to every peer's round trip, and so pull all ratios towards 1.
#pragma once

#include <rte_cycles.h>

#include "dataplane/os/system.hpp"

namespace peerplane::bench {

class Stopwatch {
 public:
  static std::uint64_t cycles() { return rte_rdtsc(); }

  static std::uint64_t cycles_in(Duration length) {
    return static_cast<std::uint64_t>(static_cast<double>(rte_get_tsc_hz()) *
                                      std::chrono::duration<double>(length).count());
  }

  // Holds about once a millisecond, and now() is then up to date.
  bool ticked(std::uint64_t at) {
    if (at < next_tick_) return false;
    next_tick_ = at + rte_get_tsc_hz() / 1000;
    now_ = read_clock();
    return true;
  }

  Instant now() const { return now_; }
  Duration elapsed() const { return now_ - start_; }

  // Measured over the whole run, since DPDK's own figure may be an estimate.
  double nanoseconds_per_cycle() const {
    return static_cast<double>((read_clock() - start_).count()) /
           static_cast<double>(cycles() - start_cycles_);
  }

 private:
  Instant start_ = read_clock();
  std::uint64_t start_cycles_ = cycles();
  Instant now_ = start_;
  std::uint64_t next_tick_ = 0;
};

}  // namespace peerplane::bench
