// Wing and Gong's search, with Lowe's memory of the configurations already tried.

#include "tests/support/history.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <set>
#include <utility>
#include <vector>

namespace peerplane::test {
namespace {

using Value = std::optional<std::int64_t>;

// Changes `value` as the event does, and returns whether it could have had its outcome.
bool step(const Event& event, Value& value) {
  Outcome outcome = value ? Outcome::ok : Outcome::not_found;
  Value shown;
  switch (event.operation) {
    case Operation::read:
      shown = value;
      break;
    case Operation::insert:
      outcome = value ? Outcome::not_free : Outcome::ok;
      shown = std::exchange(value, value.value_or(event.argument));
      break;
    case Operation::update:
      if (value) value = event.argument;
      break;
    case Operation::upsert:
      outcome = Outcome::ok;
      value = event.argument;
      break;
    case Operation::increment:
      outcome = Outcome::ok;
      shown = value = value.value_or(0) + event.argument;
      break;
    case Operation::remove:
      value.reset();
      break;
    default:
      break;
  }
  return event.outcome == Outcome::timeout ||
         (event.outcome == outcome && (!shown || shown == event.result));
}

class Search {
 public:
  explicit Search(std::span<const Event> history) {
    std::ranges::copy_if(history, std::back_inserter(events_), [](const Event& event) {
      return event.outcome == Outcome::timeout ? !is_read_only(event.operation)
                                               : event.outcome <= Outcome::not_free;
    });
    std::ranges::sort(events_, {}, &Event::began);
    placed_.resize(events_.size(), '-');
  }

  bool from(Value value) {
    Instant horizon = never;
    for (std::size_t i = 0; i < events_.size(); ++i) {
      if (placed_[i] == '-' && events_[i].outcome != Outcome::timeout) {
        horizon = std::min(horizon, events_[i].ended);
      }
    }
    if (horizon == never) return true;
    furthest_ = std::max(furthest_, horizon);
    if (!tried_.emplace(placed_, value).second) return false;
    // Those with a known outcome first: the others are seldom needed.
    for (const bool unknown : {false, true}) {
      for (std::size_t i = 0; i < events_.size() && events_[i].began <= horizon; ++i) {
        const Event& event = events_[i];
        Value next = value;
        if (placed_[i] != '-' || (event.outcome == Outcome::timeout) != unknown ||
            !step(event, next) || (unknown && next == value)) {
          continue;
        }
        placed_[i] = 'x';
        if (from(next)) return true;
        placed_[i] = '-';
      }
    }
    return false;
  }

  // No order explains all that had ended by then.
  Instant furthest() const { return furthest_; }

 private:
  Instant furthest_;
  std::vector<Event> events_;
  std::string placed_;
  std::set<std::pair<std::string, Value>> tried_;
};

}  // namespace

bool is_linearizable(std::span<const Event> history) {
  return Search(history).from(std::nullopt);
}

std::string describe(std::span<const Event> history) {
  constexpr std::array names{"read",   "inspect", "insert", "update",
                             "upsert", "refresh", "remove", "increment"};
  std::string text;
  Search search(history);
  search.from(std::nullopt);
  const auto end = std::ranges::find_if(
      history, [&](const Event& event) { return event.began > search.furthest(); });
  constexpr std::ptrdiff_t shown = 16;
  for (const Event& event : std::span(end - std::min(shown, end - history.begin()), end)) {
    text +=
        fmt::format("{}..{} us: {} {} -> outcome {}, {}\n", event.began.time_since_epoch() / 1us,
                    event.ended == never ? -1 : event.ended.time_since_epoch() / 1us,
                    names.at(static_cast<std::size_t>(event.operation)), event.argument,
                    static_cast<int>(event.outcome), event.result);
  }
  return text;
}

}  // namespace peerplane::test
