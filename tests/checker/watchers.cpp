#include "tests/checker/watchers.hpp"

#include <fmt/core.h>

#include "store/db/integer.hpp"

namespace peerplane::test {
namespace {

// No other write has its value. One whose time has passed on the way stores nothing.
bool stores_its_argument(const Event& event) {
  if (event.argument == 0 || event.argument % 1000 != 0) return false;  // It begins a history.
  if (event.is_absolute && event.ended >= event.earliest_expiry()) return false;
  return event.operation == Operation::upsert || event.operation == Operation::insert ||
         event.operation == Operation::update;
}

}  // namespace

void Watchers::tend() {
  watchers_.remove_if([](const Watcher& watcher) { return watcher.listener.expired(); });
  if (watchers_.size() < most && random_.chance(0.05)) start();
  if (watchers_.empty() || !random_.chance(0.002) || !cluster_.is_running(watchers_.front().node))
    return;
  cluster_.network().act(watchers_.front().node, [&](Node& node) {
    for (unsigned worker = 0; worker < node.workers(); ++worker)
      node.worker(worker, cluster_.now());
    watchers_.pop_front();
  });
}

void Watchers::start() {
  const std::vector<TrackedKey*> keys = clients_.keys();
  const auto origin = static_cast<NodeIndex>(random_.below(cluster_.twin()));
  if (keys.empty()) return;
  const TrackedKey* key = keys[random_.below(keys.size())];
  if (!watchers_.empty() && random_.chance(0.3)) key = watchers_.back().key;
  if (!key->is_busy || !cluster_.is_running(origin) || !cluster_.lies_in(origin, key->place.home))
    return;
  cluster_.network().act(origin, [&](Node& node) {
    NodeWorker& worker =
        node.worker(static_cast<unsigned>(random_.below(node.workers())), cluster_.now());
    if (!worker.subscriptions().obstacle().empty()) return;
    Watcher& watcher = watchers_.emplace_back(Watcher{key, origin});
    const auto alive = std::make_shared<char>();
    watcher.listener = alive;
    watcher.handle.emplace(worker.subscriptions().add(
        store_service, KeySpace::prefix_of(key->place.stored_key), key->name,
        [this, &watcher, alive](const WatchEvent& event) {
          const std::string_view text = to_text(event.value);
          watcher.events.push_back(
              {event.kind,
               event.is_live() ? parse_integer(text.substr(0, text.find(' '))) : std::nullopt,
               cluster_.now()});
          if (event.kind == EventKind::current)
            watcher.since = std::min(watcher.since, cluster_.now());
        }));
  });
}

void Watchers::forget_events() {
  for (Watcher& watcher : watchers_) {
    if (watcher.since == never) continue;
    watcher.since = cluster_.now();
    watcher.events.erase(watcher.events.begin(), watcher.events.end() - 1);
  }
}

std::string Watchers::find_fault(bool is_linearizable) const {
  for (const Watcher& watcher : watchers_) {
    const TrackedKey& key = *watcher.key;
    if (watcher.listener.expired() || key.is_given_up || key.history.empty() ||
        key.history.back().operation != Operation::read || is_error(key.history.back().outcome) ||
        cluster_.count_storing(key.place.home) == 0) {
      continue;
    }
    std::string fault = find_wrong_state(watcher);
    if (fault.empty() && is_linearizable) fault = find_wrong_events(watcher);
    if (fault.empty()) continue;
    fault = fmt::format("the watcher of key {} on node {} {}\n", key.name, watcher.node, fault);
    for (const auto& [kind, value, at] : watcher.events) {
      fault += fmt::format("{} us: event {}, {}\n", at.time_since_epoch() / 1us,
                           static_cast<int>(kind), value.value_or(-1));
    }
    return fault + describe_writes(key.history) + describe(key.history.back());
  }
  return {};
}

std::string Watchers::find_wrong_state(const Watcher& watcher) const {
  if (watcher.events.empty() || watcher.events.back().kind >= EventKind::interrupted)
    return "has no state";
  const std::optional<std::int64_t> shown = watcher.events.back().value;
  const Event& read = watcher.key->history.back();
  const bool is_found = read.outcome == Outcome::ok;
  const Instant now = cluster_.now();
  const bool is_right = shown ? is_found && *shown == read.result && now < read.latest_expiry()
                              : !is_found || now >= read.earliest_expiry();
  return is_right ? "" : "does not end with the true value";
}

std::string Watchers::find_wrong_events(const Watcher& watcher) {
  const std::vector<Told>& events = watcher.events;
  // Each acknowledged write, and the place of the first event with its value.
  std::vector<std::pair<const Event*, std::size_t>> writes;
  for (const Event& write : watcher.key->history) {
    if (!stores_its_argument(write) || write.may_be_lost || write.spans_partition) continue;
    const std::size_t place =
        std::ranges::find(events, write.argument, &Told::value) - events.begin();
    if (write.outcome == Outcome::ok) {
      writes.emplace_back(&write, place);
    } else if (write.outcome != Outcome::timeout && place < events.size()) {
      return fmt::format("was told of {}, which was refused", write.argument);
    }
  }
  for (const auto& [write, place] : writes) {
    // Its event belongs between these places.
    std::size_t first = 0;
    std::size_t last = events.size() - 1;
    for (const auto& [other, others_place] : writes) {
      if (others_place == events.size()) continue;
      if (other->ended < write->began) first = std::max(first, others_place + 1);
      if (other->began > write->ended) last = std::min(last, others_place);
    }
    if (place < first) return fmt::format("was told of {} out of order", write->argument);
    bool is_explained = place < events.size() || write->began <= watcher.since;
    for (std::size_t i = first; i <= last; ++i)
      is_explained |= events[i].kind == EventKind::missed && events[i].at >= write->began;
    if (!is_explained) return fmt::format("was told neither of {} nor of a gap", write->argument);
  }
  return {};
}

}  // namespace peerplane::test
