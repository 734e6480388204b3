// Which write should win after a partition, judged by the simulator's own time alone.

#include <algorithm>

#include "tests/checker/history.hpp"

namespace peerplane::test {
namespace {

// A hash node may still be working on a call this long after its origin has given it up.
constexpr Duration afterlife = 3s;

// Removing a key counts even where the key was not found: it may have been on the other side.
bool surely_writes(const Event& event) {
  return !is_read_only(event.operation) && !event.may_be_lost &&
         (event.outcome == Outcome::ok ||
          (event.operation == Operation::remove && event.outcome == Outcome::not_found));
}

bool is_uncertain(const Event& event) {
  return event.outcome == Outcome::timeout || event.spans_partition || event.may_be_lost;
}

// A PEXPIREAT in a transaction is a delete if its time has passed when it reaches the hash node.
bool may_remove(const Event& event) {
  return event.operation == Operation::refresh && event.is_absolute &&
         event.outcome == Outcome::not_found && event.ended >= event.earliest_expiry();
}

bool may_write(const Event& event) {
  return surely_writes(event) || may_remove(event) ||
         (!is_read_only(event.operation) && is_uncertain(event));
}

bool explains(const Event& write, const Event& read) {
  const bool is_found = read.outcome == Outcome::ok;
  switch (write.operation) {
    case Operation::remove:
      return !is_found;
    case Operation::increment:
      // One that did not make the record has kept its expiry, whatever that was.
      if (!is_found) return is_uncertain(write) || write.result != write.argument;
      return is_uncertain(write) || write.result == read.result;
    default:
      break;
  }
  if (!is_found) return read.ended >= write.earliest_expiry();
  if (read.began >= write.latest_expiry()) return false;
  if (write.operation != Operation::refresh) return write.argument == read.result;
  return is_uncertain(write) || write.result == read.result;
}

}  // namespace

bool shows_last_write(std::span<const Event> history, const Event& read) {
  std::optional<Instant> last_start;
  bool any_expires = false;
  for (const Event& event : history) {
    if (surely_writes(event)) last_start = event.began;
    any_expires = any_expires || event.ttl;
  }
  if (!last_start && read.outcome == Outcome::not_found) return true;
  return std::ranges::any_of(history, [&](const Event& write) {
    const Duration slack = write.outcome == Outcome::timeout ? afterlife : clock_slack;
    const bool may_be_last =
        may_write(write) && (!last_start || write.ended >= *last_start - slack);
    const bool needs_expiry =
        write.operation == Operation::increment && read.outcome == Outcome::not_found;
    return may_be_last && explains(write, read) && (any_expires || !needs_expiry);
  });
}

std::string describe_writes(std::span<const Event> history) {
  std::string text;
  int left = 8;
  for (auto event = history.rbegin(); event != history.rend() && left > 0; ++event) {
    if (!may_write(*event)) continue;
    text.insert(0, describe(*event));
    --left;
  }
  return text;
}

}  // namespace peerplane::test
