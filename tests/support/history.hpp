// What clients saw of one key, and whether any one order of their operations explains it.
#pragma once

#include <optional>
#include <span>
#include <string>

#include "store/db/ttl_wire.hpp"

namespace peerplane::test {

// Values are integers, and no record expires.
struct Event {
  Operation operation = Operation::read;
  std::int64_t argument = 0;
  Instant began;
  Instant ended = never;
  // With `timeout`, it may take effect at any time after it began, or not at all.
  Outcome outcome = Outcome::timeout;
  std::int64_t result = 0;  // Of a read or an increment, or what was in an insert's way.
};

bool is_linearizable(std::span<const Event> history);
// The last events before the first that cannot be explained. `history` is in order of their starts.
std::string describe(std::span<const Event> history);

}  // namespace peerplane::test
