#include "tests/checker/trial.hpp"

#include <fmt/core.h>

#include "tests/checker/placement.hpp"

namespace peerplane::test {
namespace {

void require_none(Violation::Kind kind, const std::string& finding) {
  if (!finding.empty()) throw Violation(kind, finding);
}

}  // namespace

Trial::Trial(std::uint64_t seed, Mutation mutation)
    : random_(seed),
      features_(random_),
      cluster_(features_, mutation, random_),
      clients_(features_, cluster_, random_),
      watchers_(cluster_, clients_, seed) {
  // They would change the course of the seeds that are known to show the other mutations.
  if (mutation != Mutation::none && mutation < Mutation::gap_not_reported)
    features_.watchers = false;
}

std::optional<Violation> Trial::run() try {
  run_episodes();
  return std::nullopt;
} catch (const Violation& violation) {
  return Violation(violation.kind,
                   fmt::format("{}\n{}{}", features_.describe(), cluster_.log(), violation.what()));
}

CallTotals Trial::totals() {
  CallTotals totals = clients_.totals();
  for (NodeIndex index = 0; index < features_.nodes; ++index) {
    if (!cluster_.network().is_up(index)) continue;
    const Node& node = cluster_.network().node(index);
    for (unsigned worker = 0; worker < node.workers(); ++worker)
      totals.batched += node.store_counters(worker).batched_writes.get();
  }
  return totals;
}

void Trial::run_episodes() {
  std::vector<void (Trial::*)()> choices{&Trial::mixed_faults,        &Trial::mixed_faults,
                                         &Trial::crash_during_join,   &Trial::crash_during_leave,
                                         &Trial::crash_during_repair, &Trial::joins_at_once};
  if (features_.partitions) choices.insert(choices.end(), 4, &Trial::partition);
  if (features_.long_stalls) choices.insert(choices.end(), 2, &Trial::long_stall);
  if (features_.twins) choices.insert(choices.end(), 2, &Trial::twin);
  if (features_.churn) choices.insert(choices.end(), 2, &Trial::churn);
  if (features_.persistence != Persistence::off)
    choices.insert(choices.end(), 8, &Trial::power_cut);
  if (features_.hash_tags) choices.insert(choices.end(), 3, &Trial::crash_during_transaction);
  if (features_.bad_disks) choices.insert(choices.end(), 5, &Trial::disk_trouble);

  for (NodeIndex node = 0; node < features_.nodes; ++node) cluster_.boot(node);
  work_until_ready();
  if (features_.many_records) write_many_records();
  work_for(500ms);
  next_small_fault_ = cluster_.now();
  for (int episode = 0; episode < episodes; ++episode) {
    work_for(up_to(200ms));
    work_until_ready();
    (this->*choices[random_.below(choices.size())])();
    work_until_ready();
  }
  come_to_rest();
  read_all_keys();
  for (const TrackedKey* key : clients_.keys()) check_history(*key);
  check_watchers();
  check_at_rest();
}

void Trial::work_for(Duration length) {
  for (const Instant end = cluster_.now() + length; cluster_.now() < end;) {
    if (!clients_pause_) clients_.start_some();
    if (!clients_pause_ && features_.watchers) watchers_.tend();
    if (cluster_.now() >= next_small_fault_) small_fault();
    cluster_.run_for(std::min(up_to(20ms), end - cluster_.now()) + 1us);
    static const char* traced = std::getenv("PEERPLANE_TRACE_KEY");
    if (traced != nullptr) trace(traced);
    clients_.check();
    check_copies();
  }
}

// For whoever is looking into a violation: a line whenever the key's copies or a node's state
// change.
void Trial::trace(std::string_view name) {
  std::string line;
  for (const TrackedKey* key : clients_.keys()) {
    for (NodeIndex node = 0; key->name == name && node <= cluster_.twin(); ++node) {
      if (!cluster_.network().is_up(node)) continue;
      const auto held = cluster_.copy_on(node, key->place);
      const Node& it = cluster_.network().node(node);
      line += fmt::format(" | {}{}{} {}{}", node, it.ready(cluster_.now()) ? " ready" : "",
                          it.mesh().monitor().state().may_be_partitioned ? " apart" : "",
                          held ? std::to_string(held->version.clock) : "-",
                          held && held->expiry <= cluster_.now() ? " gone" : "");
    }
  }
  if (std::exchange(last_trace_, line) != line)
    fmt::print("{} us{}\n", cluster_.now().time_since_epoch() / 1us, line);
}

bool Trial::work_until(const std::function<bool()>& done, Duration limit) {
  for (const Instant end = cluster_.now() + limit; !done(); work_for(10ms)) {
    if (cluster_.now() >= end) return false;
  }
  return true;
}

void Trial::work_until_ready() {
  const GNode everywhere{{}, cluster_.network().space().top()};
  while (cluster_.count_storing(everywhere) < features_.min_nodes) {
    add(cluster_.any_node());
    work_for(1ms);
  }
  const auto is_ready = [&] { return cluster_.says_ready(); };
  const Instant next_small_fault = std::exchange(next_small_fault_, never);
  // Among full nodes, records move for as long as others are deleted and inserted.
  if (!work_until(is_ready, features_.may_refuse() ? 2s : 20s)) {
    const bool was_paused = std::exchange(clients_pause_, true);
    if (!features_.may_refuse() || !work_until(is_ready, 30s))
      throw Violation(Violation::Kind::no_progress, "not ready:" + cluster_.describe_unready());
    clients_pause_ = was_paused;
  }
  next_small_fault_ = next_small_fault;
}

// No call is open, here or at a hash node, and all are ready.
void Trial::come_to_rest() {
  clients_pause_ = true;
  next_small_fault_ = never;
  work_until([&] { return !clients_.has_open_calls(); }, 1min);
  work_for(100ms);
  work_until_ready();
}

void Trial::write_many_records() {
  for (std::uint64_t left = 20 + random_.below(features_.full_nodes ? 10 : 80); left > 0; --left) {
    clients_.start(clients_.add_key(/*is_busy=*/false), Operation::upsert);
    if (left % 8 == 0) work_for(1ms);
  }
}

// Whenever all nodes say that they are ready. The keys that nobody writes are looked at when that
// begins, and now and then.
void Trial::check_copies() {
  const bool was_ready = std::exchange(was_ready_, cluster_.says_ready());
  if (!was_ready_) return;
  const bool checks_all = !was_ready || random_.chance(0.05);
  for (TrackedKey* key : clients_.keys()) {
    if (!key->is_busy && !checks_all) continue;
    require_none(Violation::Kind::missing_copy,
                 find_missing_copy(cluster_, *key, features_.copies));
    key->promised_copies =
        std::min<std::size_t>(features_.copies, cluster_.count_storing(key->place.home));
  }
}

void Trial::check_history(const TrackedKey& key) {
  try {
    if (is_linearizable(key.history)) return;
  } catch (const std::runtime_error& error) {
    throw Violation(Violation::Kind::no_progress, error.what());
  }
  throw Violation(
      Violation::Kind::not_linearizable,
      fmt::format("not linearizable: {}{}", describe_copies(cluster_, key), describe(key.history)));
}

// Afterwards each history ends with a read that was answered, unless its scope has no node.
void Trial::read_all_keys() {
  std::vector<TrackedKey*> read;
  for (TrackedKey* key : clients_.keys()) {
    if (cluster_.count_storing(key->place.home) > 0 && clients_.start(*key, Operation::read))
      read.push_back(key);
  }
  work_until([&] { return !clients_.has_open_calls(); }, 1min);
  for (const TrackedKey* key : read) {
    if (key->history.back().outcome > Outcome::not_found) {
      throw Violation(Violation::Kind::no_progress,
                      fmt::format("a read failed in a network that is ready: {}{}",
                                  describe_copies(cluster_, *key), describe(key->history.back())));
    }
  }
}

// A watcher may have to wait for a call that was lost, and then for its next renewal.
void Trial::check_watchers() {
  if (!work_until([&] { return watchers_.find_fault(is_linearizable_).empty(); }, 7s))
    throw Violation(Violation::Kind::wrong_events, watchers_.find_fault(is_linearizable_));
}

void Trial::check_at_rest() {
  work_until_ready();
  for (const TrackedKey* key : clients_.keys()) {
    require_none(Violation::Kind::missing_copy, find_stale_copy(cluster_, *key, features_.copies));
    if (!features_.may_refuse())
      require_none(Violation::Kind::surplus_copy,
                   find_surplus_copy(cluster_, *key, features_.copies));
  }
}

// After a partition. What is read then starts each key's history anew.
void Trial::check_last_writes() {
  come_to_rest();
  read_all_keys();
  check_watchers();
  watchers_.forget_events();
  for (TrackedKey* key : clients_.keys()) {
    key->writes_until = never;
    if (cluster_.count_storing(key->place.home) == 0) {
      clients_.give_up(*key);
      continue;
    }
    const Event read = key->history.back();
    if (!shows_last_write(key->history, read)) {
      throw Violation(
          Violation::Kind::wrong_winner,
          fmt::format("the last write did not win: {}{}{}", describe_copies(cluster_, *key),
                      describe_writes(key->history), describe(read)));
    }
    key->history.clear();
    if (read.outcome != Outcome::ok) continue;
    key->history.push_back({Operation::upsert, read.result, read.began, read.ended, Outcome::ok});
    if (read.ttl < 1min) key->history.back().ttl = read.ttl;
  }
  check_at_rest();
  clients_.set_pairs_may_differ(false);
  is_linearizable_ = true;
  clients_pause_ = false;
  next_small_fault_ = cluster_.now();
}

}  // namespace peerplane::test
