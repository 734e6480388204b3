// The work that one script or transaction may still do. A step is one instruction of Lua, or about
// as much of anything else.
#pragma once

#include <cstdint>
#include <functional>

#include "dataplane/base/time.hpp"

namespace peerplane::script {

// The processor time of the calling thread. The simulator has none, and counts steps alone.
using CpuClock = std::function<Duration()>;

class Budget {
 public:
  static constexpr std::int64_t max_steps = 1'000'000;
  // What the steps miss, such as comparing long strings, is caught by the clock.
  static constexpr Duration max_time = 25ms;
  static constexpr Duration step_time = 5ns;

  // `clock` outlives this.
  explicit Budget(const CpuClock& clock) : clock_(clock), began_(clock ? clock() : Duration()) {}

  // Returns whether there was enough.
  bool spend(std::int64_t steps) {
    steps_ += steps < max_steps ? steps : max_steps + 1;
    if (steps_ >= timed_at_ + steps_between_readings) read_clock();
    return !is_spent();
  }
  void read_clock() {
    timed_at_ = steps_;
    if (clock_) time_ = clock_() - began_;
  }
  bool is_spent() const { return steps_ > max_steps || time_ > max_time; }
  std::int64_t steps_left() const { return max_steps - steps_; }
  Duration used() const { return std::max(time_, std::min(steps_, max_steps) * step_time); }

 private:
  // A reading is a system call.
  static constexpr std::int64_t steps_between_readings = 2000;

  const CpuClock& clock_;
  Duration began_;
  Duration time_{};
  std::int64_t steps_ = 0;
  std::int64_t timed_at_ = 0;
};

}  // namespace peerplane::script
