// What clients saw of one key, and whether the store's promises explain it.
#pragma once

#include <optional>
#include <span>
#include <string>

#include "store/db/ttl_wire.hpp"

namespace peerplane::test {

// A record may expire this much early or late, and of two writes this close together on different
// sides of a partition either may win. Nodes' clocks differ by the delay between them.
inline constexpr Duration clock_slack = 30ms;

// An expiry as a Unix time, and the wall clock that it refers to.
struct Deadline {
  UnixMilliseconds time;
  Duration wall_offset{};

  friend auto operator<=>(const Deadline&, const Deadline&) = default;
};

// Values are integers.
struct Event {
  Operation operation = Operation::read;
  std::int64_t argument = 0;
  Instant began;
  Instant ended = never;
  // With `timeout`, it may take effect at any time after it began, or not at all.
  Outcome outcome = Outcome::timeout;
  // The value that a read, an increment or a refresh found or made, or that was in an insert's way.
  std::int64_t result = 0;
  std::optional<Duration> ttl;  // Unset: longer than the history.
  bool is_absolute = false;     // The TTL counts from `began`.
  // That a write gave, or that a read was told. With the same wall clock, they must be equal.
  std::optional<Deadline> deadline;
  // It was open while a partition began or ended. It may then have run on both sides, and the
  // client has heard from only one.
  bool spans_partition = false;
  bool may_be_lost = false;  // In a power cut.

  // When the record that it writes may expire.
  Instant earliest_expiry() const { return ttl ? began + *ttl - clock_slack : never; }
  Instant latest_expiry() const {
    if (!ttl || (outcome == Outcome::timeout && !is_absolute)) return never;
    return (is_absolute ? began : ended) + *ttl + clock_slack;
  }
};

// `history` is in order of the events' starts.

// Whether any one order of the operations explains it.
bool is_linearizable(std::span<const Event> history);
// The last events before the first that cannot be explained.
std::string describe(std::span<const Event> history);

// For a history that spans a partition: whether `read`, made after all of it, shows the write that
// should win. That is the last, or one that may have been the last.
bool shows_last_write(std::span<const Event> history, const Event& read);
// Its last writes.
std::string describe_writes(std::span<const Event> history);

std::string describe(const Event& event);

}  // namespace peerplane::test
