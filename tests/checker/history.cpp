// Wing and Gong's search, with Lowe's memory of the configurations already tried.

#include "tests/checker/history.hpp"

#include <boost/dynamic_bitset.hpp>
#include <fmt/core.h>

#include <algorithm>
#include <map>
#include <set>
#include <utility>
#include <vector>

namespace peerplane::test {
namespace {

// The model of one key.
struct Model {
  std::optional<std::int64_t> value;
  Instant earliest_expiry = never;
  Instant latest_expiry = never;
  std::optional<Deadline> deadline;

  friend auto operator<=>(const Model&, const Model&) = default;
};

// Changes `key` as the event does, and returns whether it could have had its outcome.
bool step(const Event& event, Model& key) {
  if (key.value && event.began >= key.latest_expiry) return false;
  Outcome outcome = key.value ? Outcome::ok : Outcome::not_found;
  std::optional<std::int64_t> shown;
  const auto write = [&](std::int64_t value) {
    key = {value, event.earliest_expiry(), event.latest_expiry(), event.deadline};
  };
  switch (event.operation) {
    case Operation::read:
      shown = key.value;
      if (key.deadline && event.deadline && key.deadline != event.deadline &&
          key.deadline->wall_offset == event.deadline->wall_offset) {
        return false;
      }
      break;
    case Operation::insert:
      outcome = key.value ? Outcome::not_free : Outcome::ok;
      shown = key.value;
      if (!key.value) write(event.argument);
      break;
    case Operation::update:
      if (key.value) write(event.argument);
      break;
    case Operation::upsert:
      outcome = Outcome::ok;
      write(event.argument);
      break;
    case Operation::refresh:
      shown = key.value;
      if (key.value) write(*key.value);
      break;
    case Operation::increment:
      outcome = Outcome::ok;
      shown = key.value.value_or(0) + event.argument;
      if (!key.value) write(0);
      key.value = shown;
      break;
    case Operation::remove:
      key = {};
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
    std::ranges::stable_sort(known_, {}, &Event::began);
    std::ranges::stable_sort(spares_, {}, &Event::began);
    placed_.resize(known_.size(), '-');
    used_.resize(spares_.size());
  }

  // `before` is the state before the last step, if that was a spare.
  bool from(const Model& key, const Model* before = nullptr) {
    const std::size_t first = placed_.find('-');
    if (first == std::string::npos) return true;
    Instant horizon = never;
    std::size_t end = first;
    for (; end < known_.size() && known_[end].began <= horizon; ++end) {
      if (placed_[end] == '-') horizon = std::min(horizon, known_[end].ended);
    }
    furthest_ = std::max(furthest_, horizon);
    // What failed with more spares in hand fails with fewer.
    auto& tried = tried_[{first, placed_.substr(first, end - first), key}];
    if (std::ranges::any_of(tried, [&](const auto& used) { return used.is_subset_of(used_); }))
      return false;
    tried.push_back(used_);
    if (++states_ > max_states) throw std::runtime_error("the history is too hard to check");

    for (std::size_t i = first; i < end; ++i) {
      Model next = key;
      if (placed_[i] != '-' || known_[i].began > horizon || !step(known_[i], next)) continue;
      placed_[i] = 'x';
      if (from(next)) return true;
      placed_[i] = '-';
    }
    if (key.value && key.earliest_expiry <= horizon && from({}, before)) return true;
    return with_a_spare(key, before, horizon);
  }

  // No order explains all that had ended by then.
  Instant furthest() const { return furthest_; }

 private:
  static constexpr std::size_t max_states = 2'000'000;

  bool with_a_spare(const Model& key, const Model* before, Instant horizon) {
    std::set<Operation> alike;  // Of increments and removals, one is as good as another.
    for (std::size_t i = 0; i < spares_.size() && spares_[i].began <= horizon; ++i) {
      const Event& spare = spares_[i];
      Model next = key;
      if (used_[i] || !step(spare, next) || next == key) continue;
      if (Model directly = before != nullptr ? *before : key;
          before != nullptr && step(spare, directly) && directly == next) {
        continue;
      }
      const bool has_twins =
          spare.operation == Operation::remove ||
          (spare.operation == Operation::increment && spare.argument == 1 && !spare.ttl);
      if (has_twins && !alike.insert(spare.operation).second) continue;
      used_[i] = true;
      if (from(next, &key)) return true;
      used_[i] = false;
    }
    return false;
  }

  std::vector<Event> known_;
  std::vector<Event> spares_;
  std::string placed_;
  boost::dynamic_bitset<> used_;
  std::map<std::tuple<std::size_t, std::string, Model>, std::vector<boost::dynamic_bitset<>>>
      tried_;
  std::size_t states_ = 0;
  Instant furthest_;
};

}  // namespace

bool is_linearizable(std::span<const Event> history) {
  return Search(history).from({});
}

std::string describe(const Event& event) {
  constexpr std::array names{"read",   "inspect", "insert", "update",
                             "upsert", "refresh", "remove", "increment"};
  return fmt::format(
      "{}..{} us: {} {}{} -> outcome {}, {}{}\n", event.began.time_since_epoch() / 1us,
      event.ended == never ? -1 : event.ended.time_since_epoch() / 1us,
      names.at(static_cast<std::size_t>(event.operation)), event.argument,
      event.ttl
          ? fmt::format(" for {} ms{}", *event.ttl / 1ms, event.is_absolute ? " from now" : "")
          : "",
      static_cast<int>(event.outcome), event.result,
      event.deadline ? fmt::format(", until {}", event.deadline->time.time_since_epoch().count())
                     : "");
}

std::string describe(std::span<const Event> history) {
  std::string text;
  Search search(history);
  search.from({});
  const auto end = std::ranges::find_if(
      history, [&](const Event& event) { return event.began > search.furthest(); });
  constexpr std::ptrdiff_t shown = 16;
  for (const Event& event : std::span(end - std::min(shown, end - history.begin()), end))
    text += describe(event);
  return text;
}

}  // namespace peerplane::test
