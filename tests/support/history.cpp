// Wing and Gong's search, with Lowe's memory of the configurations already tried.

#include "tests/support/history.hpp"

#include <boost/dynamic_bitset.hpp>
#include <fmt/core.h>

#include <algorithm>
#include <map>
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

// Events with a known outcome must all be placed. Undetermined writes are spares, which may be.
class Search {
 public:
  explicit Search(std::span<const Event> history) {
    for (const Event& event : history) {
      if (event.outcome <= Outcome::not_free) known_.push_back(event);
      if (event.outcome == Outcome::timeout && !is_read_only(event.operation))
        spares_.push_back(event);
    }
    std::ranges::sort(known_, {}, &Event::began);
    std::ranges::sort(spares_, {}, &Event::began);
    placed_.resize(known_.size(), '-');
    used_.resize(spares_.size());
  }

  // `before` is the value before the last step, if that was a spare.
  bool from(Value value, std::optional<Value> before = std::nullopt) {
    const std::size_t first = placed_.find('-');
    if (first == std::string::npos) return true;
    Instant horizon = never;
    std::size_t end = first;
    for (; end < known_.size() && known_[end].began <= horizon; ++end) {
      if (placed_[end] == '-') horizon = std::min(horizon, known_[end].ended);
    }
    furthest_ = std::max(furthest_, horizon);
    // What failed with more spares in hand fails with fewer.
    auto& tried = tried_[{placed_, value}];
    if (std::ranges::any_of(tried, [&](const auto& used) { return used.is_subset_of(used_); }))
      return false;
    tried.push_back(used_);
    if (++states_ > max_states) throw std::runtime_error("the history is too hard to check");

    for (std::size_t i = first; i < end; ++i) {
      Value next = value;
      if (placed_[i] != '-' || known_[i].began > horizon || !step(known_[i], next)) continue;
      placed_[i] = 'x';
      if (from(next)) return true;
      placed_[i] = '-';
    }
    return with_a_spare(value, before, horizon);
  }

  // No order explains all that had ended by then.
  Instant furthest() const { return furthest_; }

 private:
  static constexpr std::size_t max_states = 2'000'000;

  bool with_a_spare(Value value, std::optional<Value> before, Instant horizon) {
    std::set<Operation> alike;  // Of increments and removals, one is as good as another.
    for (std::size_t i = 0; i < spares_.size() && spares_[i].began <= horizon; ++i) {
      const Event& spare = spares_[i];
      Value next = value;
      step(spare, next);
      Value directly = before.value_or(value);
      step(spare, directly);
      if (used_[i] || next == value || (before && directly == next)) continue;
      const bool has_twins = spare.operation == Operation::remove ||
                             (spare.operation == Operation::increment && spare.argument == 1);
      if (has_twins && !alike.insert(spare.operation).second) continue;
      used_[i] = true;
      if (from(next, std::optional<Value>(std::in_place, value))) return true;
      used_[i] = false;
    }
    return false;
  }

  std::vector<Event> known_;
  std::vector<Event> spares_;
  std::string placed_;
  boost::dynamic_bitset<> used_;
  std::map<std::pair<std::string, Value>, std::vector<boost::dynamic_bitset<>>> tried_;
  std::size_t states_ = 0;
  Instant furthest_;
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
