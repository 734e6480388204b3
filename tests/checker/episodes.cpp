// The faults of a trial. Each episode starts in a network that is ready.

#include "tests/checker/placement.hpp"
#include "tests/checker/trial.hpp"

namespace peerplane::test {

// A key that is left with no promised copy is checked up to now, and then given up.
void Trial::limit_copies(const std::function<std::size_t(TrackedKey&)>& left_of) {
  for (TrackedKey* key : clients_.keys()) {
    key->promised_copies = left_of(*key);
    if (key->promised_copies > 0) continue;
    if (is_linearizable_) check_history(*key);
    clients_.give_up(*key);
  }
}

// Among full nodes a record may have fewer copies than are wanted, so they are counted.
bool Trial::survives_loss_of(NodeIndex node, const TrackedKey& key) {
  if (!key.partner.empty()) return false;  // Its partner and its intent may lie elsewhere.
  const auto lost = cluster_.copy_on(node, key.place);
  if (!lost) return true;
  return std::ranges::any_of(cluster_.candidates(key.place), [&](NodeIndex other) {
    const auto held = cluster_.copy_on(other, key.place);
    return other != node && held && held->version >= lost->version;
  });
}

void Trial::crash(NodeIndex node) {
  clients_.forget_calls_of(node);
  const bool had_records = cluster_.stores(node) || cluster_.is_leaving(node);
  std::vector<TrackedKey*> doomed;
  for (TrackedKey* key : clients_.keys()) {
    if (features_.may_refuse() && !survives_loss_of(node, *key)) doomed.push_back(key);
  }
  cluster_.crash(node);
  limit_copies([&](TrackedKey& key) -> std::size_t {
    if (!had_records || !cluster_.lies_in(node, key.place.home)) return key.promised_copies;
    if (key.promised_copies == 0 || std::ranges::count(doomed, &key) > 0) return 0;
    return std::min(key.promised_copies - 1, cluster_.count_storing(key.place.home));
  });
}

void Trial::begin_leaving(NodeIndex node) {
  // The daemon refuses that.
  if (!cluster_.network().node(node).mesh().settings().restoring.empty()) return;
  cluster_.begin_leaving(node);
  limit_copies([&](TrackedKey& key) -> std::size_t {
    // A scoped key goes with the last node of its g-node, which may not yet know of a newcomer.
    const bool has_heir = std::ranges::any_of(cluster_.candidates(key.place), [&](NodeIndex other) {
      return cluster_.has_served_since(other, node, cluster_.now() - 1s);
    });
    if (!has_heir && key.place.home.level < cluster_.network().space().top()) return 0;
    // A hash node gives no copy to a newcomer that it has yet to hear of.
    const std::vector<NodeIndex> left = cluster_.candidates(key.place);
    const auto known = std::ranges::count_if(left, [&](NodeIndex other) {
      return !cluster_.has_joined_since(other, cluster_.now() - 300ms);
    });
    return std::min({key.promised_copies, left.size(), std::max<std::size_t>(known, 1)});
  });
}

bool Trial::may_crash(NodeIndex node) const {
  return cluster_.is_running(node) && cluster_.count_down() < 2;
}

void Trial::boot(NodeIndex node) {
  const bool resets_clock = random_.chance(0.3);
  const bool erases_state = random_.chance(0.2);
  if (resets_clock) cluster_.reset_wall_clock(node);
  if (erases_state) cluster_.network().erase_state(node);
  // A conditional write that timed out may come back from a disk after its condition has expired.
  if (erases_state || features_.expiry || (resets_clock && features_.full_nodes))
    cluster_.erase_disk(node);
  cluster_.boot(node);
}

// Makes it a storing node, if it is none.
void Trial::add(NodeIndex node) {
  if (!cluster_.network().is_up(node)) boot(node);
  if (cluster_.is_running(node) && !cluster_.stores(node) && !cluster_.is_leaving(node))
    cluster_.join(node);
}

// Those that may come at any time, and cost no promise.
void Trial::small_fault() {
  next_small_fault_ = cluster_.now() + 400ms + up_to(600ms);
  if (features_.clock_steps) cluster_.step_wall_clock(cluster_.any_node());
  const NodeIndex node = cluster_.any_node();
  if (features_.short_stalls && cluster_.is_running(node)) cluster_.stall(node, up_to(200ms));
}

void Trial::mixed_faults() {
  for (std::uint64_t faults = 1 + random_.below(4); faults > 0; --faults) {
    const NodeIndex node = cluster_.any_node();
    if (!cluster_.stores(node)) {
      add(node);
    } else if (may_crash(node) && random_.chance(features_.copies > 1 ? 0.6 : 0.1)) {
      crash(node);
      if (random_.chance(0.5)) boot(node);
    } else if (cluster_.is_running(node)) {
      begin_leaving(node);
    }
    work_for(up_to(random_.chance(0.7) ? 200ms : 1s));
  }
}

// The joiner or another crashes, as likely as not just when surplus copies are being dropped.
void Trial::crash_during_join() {
  const NodeIndex joiner = cluster_.any_node();
  if (cluster_.stores(joiner) && may_crash(joiner)) {
    features_.copies > 1 ? crash(joiner) : begin_leaving(joiner);
    work_until_ready();
  }
  const std::uint64_t dropped = cluster_.total(&StoreCounters::surplus_copies);
  add(joiner);
  const bool waits_for_drops = random_.chance(0.6);
  work_until(
      [&] { return waits_for_drops && cluster_.total(&StoreCounters::surplus_copies) > dropped; },
      waits_for_drops ? 1s : up_to(800ms));
  const NodeIndex victim = random_.chance(0.7) ? joiner : cluster_.any_node();
  if (may_crash(victim)) crash(victim);
}

// Until each has heard of the other, both may take the same keys for their own.
void Trial::joins_at_once() {
  const std::array joiners{cluster_.any_node(), cluster_.any_node(), cluster_.any_node()};
  for (const NodeIndex node : joiners) {
    if (cluster_.stores(node) && cluster_.is_running(node)) begin_leaving(node);
  }
  work_until_ready();
  for (const NodeIndex node : joiners) add(node);
  for (int step = 0; step < 100; ++step) work_for(200us);
}

// The leaver or another crashes, or the leaver changes its mind.
void Trial::crash_during_leave() {
  const NodeIndex leaver = cluster_.any_node();
  if (!cluster_.stores(leaver) || !cluster_.is_running(leaver)) return add(leaver);
  begin_leaving(leaver);
  work_for(up_to(150ms));
  const NodeIndex victim = random_.chance(0.5) ? leaver : cluster_.any_node();
  if (random_.chance(0.25) && cluster_.is_leaving(leaver) && cluster_.is_running(leaver)) {
    cluster_.stay(leaver);
  } else if (may_crash(victim)) {
    crash(victim);
  }
}

void Trial::crash_during_repair() {
  const NodeIndex first = cluster_.any_node();
  if (!may_crash(first)) return add(first);
  crash(first);
  const std::uint64_t sent = cluster_.total(&StoreCounters::repair_copies);
  work_until([&] { return cluster_.total(&StoreCounters::repair_copies) > sent; }, 1500ms);
  work_for(up_to(20ms));
  if (const NodeIndex second = cluster_.any_node(); may_crash(second)) crash(second);
  if (random_.chance(0.5)) boot(first);
}

// Of the messages that the hash node sends last, some arrive and some do not.
void Trial::crash_during_transaction() {
  const std::vector<TrackedKey*> keys = clients_.keys();
  const auto pair =
      std::ranges::find_if(keys, [](const TrackedKey* key) { return !key->partner.empty(); });
  if (pair == keys.end()) return;
  const std::vector<NodeIndex> holders = cluster_.candidates((*pair)->place);
  if (holders.empty() || !may_crash(holders.front())) return;
  clients_.start(**pair, Operation::upsert);
  cluster_.run_for(up_to(12ms));
  cluster_.falter(holders.front());
  cluster_.run_for(up_to(12ms));
  crash(holders.front());
}

// Each key is written until a time of its own, so that its last write falls anywhere from the start
// of the partition to after its end.
void Trial::forgo_linearizability(Duration length) {
  for (TrackedKey* key : clients_.keys()) {
    check_history(*key);
    key->writes_until = cluster_.now() + up_to(length + 500ms);
  }
  clients_.set_pairs_may_differ(true);
  is_linearizable_ = false;
  next_small_fault_ = never;
}

void Trial::partition() {
  const bool restarts = random_.chance(0.4);
  const bool stops_first = !restarts && random_.chance(0.3) && stop_for_a_while(0);
  if (restarts) come_to_rest();
  const Duration length = up_to(4s);
  forgo_linearizability(length);
  const auto border = static_cast<NodeIndex>(stops_first ? 0 : random_.below(features_.nodes - 1));
  cluster_.cut(border);
  if (stops_first) cluster_.boot(0);
  if (restarts) restart_in_partition(border == 0 ? 0 : cluster_.any_node());
  clients_pause_ = false;
  work_for(length / 2);
  if (features_.clock_steps && !(restarts && features_.may_overfill()))
    cluster_.step_wall_clock(cluster_.any_node());
  work_for(length / 2);
  cluster_.heal();
  work_until_ready();
  check_last_writes();
}

// As on SIGTERM. Returns whether the node is down.
bool Trial::stop_for_a_while(NodeIndex node) {
  if (!may_crash(node) || !cluster_.stores(node) || !is_plausible(cluster_.wall_clock(node)) ||
      features_.clock_steps || features_.min_nodes > 1) {
    return false;
  }
  cluster_.network().act(node, [](Node& it) { it.expect_return(); });
  begin_leaving(node);
  work_until_ready();
  come_to_rest();
  if (cluster_.stores(node)) return false;
  crash(node);
  work_until_ready();
  return true;
}

// It keeps its state_dir, since it may be the only node here that knew of the other side. If it is
// alone, it also has only its wall clock to tell how long it was down. A client stays one, since
// the other side may miss nobody here.
void Trial::restart_in_partition(NodeIndex node) {
  if (!may_crash(node)) return;
  const bool is_alone = cluster_.network().working_neighbours(node).empty();
  if (is_alone && !is_plausible(cluster_.wall_clock(node))) return;
  const bool stored = cluster_.stores(node);
  crash(node);
  if (!is_alone && !features_.may_overfill()) cluster_.reset_wall_clock(node);
  cluster_.boot(node, /*may_store=*/stored);
}

void Trial::long_stall() {
  const NodeIndex node = cluster_.any_node();
  if (!cluster_.is_running(node)) return;
  const Duration length = 300ms + up_to(random_.chance(0.05) ? 12s : 2500ms);
  forgo_linearizability(length);
  cluster_.stall(node, length);
  work_for(length);
  work_until_ready();
  check_last_writes();
}

// Both stop serving. A record that has no other copy is then out of reach, as in a partition.
void Trial::twin() {
  const NodeIndex original = cluster_.any_node();
  if (!may_crash(original) || original == cluster_.twin_neighbour()) return;
  const bool hides_records =
      features_.may_refuse() || std::ranges::any_of(clients_.keys(), [&](const TrackedKey* key) {
        return key->promised_copies <= 1 && cluster_.lies_in(original, key->place.home);
      });
  if (hides_records) forgo_linearizability(2s);
  cluster_.start_twin_of(original);
  const auto has_noticed = [&](NodeIndex node) {
    const Node& it = cluster_.network().node(node);
    return it.mesh().monitor().address_state() == NetworkMonitor::AddressState::shared &&
           !it.ready(cluster_.now());
  };
  if (!work_until([&] { return has_noticed(original) && has_noticed(cluster_.twin()); }, 4s))
    throw Violation(Violation::Kind::unnoticed_twin,
                    "two nodes have one address, and do not say so");
  work_for(up_to(random_.chance(0.7) ? 500ms : 5s));
  clients_.forget_calls_of(cluster_.twin());
  cluster_.stop_twin();
  if (hides_records) check_last_writes();
}

// No node is ready meanwhile, so only the copies themselves can show that the repair gets on.
void Trial::churn() {
  const NodeIndex victim = cluster_.any_node();
  if (!may_crash(victim) || features_.may_refuse()) return;
  crash(victim);
  std::string missing;
  const auto is_repaired = [&] {
    const NodeIndex node = cluster_.any_node();
    if (cluster_.is_running(node)) cluster_.toggle_idle_service(node);
    return std::ranges::all_of(clients_.keys(), [&](const TrackedKey* key) {
      return (missing = find_missing_copy(cluster_, *key, features_.copies)).empty();
    });
  };
  if (!work_until(is_repaired, 10s))
    throw Violation(Violation::Kind::no_progress, "a repair does not end: " + missing);
}

}  // namespace peerplane::test
