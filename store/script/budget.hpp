// The work that one script or transaction may still do. A step is one instruction of Lua, or about
// as much of anything else.
#pragma once

#include <cstdint>

#include "dataplane/base/time.hpp"

namespace peerplane::script {

struct Budget {
  static constexpr std::int64_t max_steps = 1'000'000;
  // What the steps miss, such as comparing long strings, is caught by a clock.
  static constexpr Duration max_time = 25ms;
  static constexpr Duration step_time = 5ns;

  // Returns whether there was enough.
  bool spend(std::int64_t more) {
    steps += more < max_steps ? more : max_steps + 1;
    return !is_spent();
  }
  bool is_spent() const { return steps > max_steps || time > max_time; }

  std::int64_t steps = 0;
  Duration time{};  // As far as it was measured.
};

}  // namespace peerplane::script
