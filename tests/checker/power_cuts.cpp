// The episodes of a trial whose nodes keep their records on disk.

#include "tests/checker/trial.hpp"

namespace peerplane::test {
namespace {

// With `second`, what is acknowledged this long before a cut is safe.
constexpr Duration at_risk = 1s;

}  // namespace

void Trial::disk_trouble() {
  const Duration length = up_to(2500ms);
  for (std::uint64_t left = 1 + random_.below(features_.nodes); left > 0; --left)
    cluster_.trouble_disk(cluster_.any_node(), length);
  work_for(up_to(length + 500ms));
  if (features_.persistence == Persistence::always && cluster_.have_good_clocks() &&
      random_.chance(0.4)) {
    cut_all_and_restart();
  }
}

void Trial::power_cut() {
  next_small_fault_ = never;
  cluster_.set_wall_clocks_right();
  work_for(at_risk + 300ms);
  if (features_.persistence == Persistence::always && random_.chance(0.6))
    return cut_all_and_restart();

  forgo_linearizability(4s);
  std::vector<NodeIndex> victims;
  const bool cuts_all = random_.chance(0.5);
  for (NodeIndex node = 0; node < features_.nodes; ++node) {
    if (cluster_.network().is_up(node) && (cuts_all || random_.chance(0.5)))
      victims.insert(victims.begin() + static_cast<int>(random_.below(victims.size() + 1)), node);
  }
  cut_power(victims);
  if (features_.persistence == Persistence::second) doubt_recent_writes();
  const bool comes_together = random_.chance(0.3);
  // Its clock is set only once it has been running for a while.
  const bool first_is_in_1970 = !victims.empty() && !features_.may_refuse() && random_.chance(0.2);
  work_for(up_to(1500ms));
  for (const NodeIndex node : victims) {
    if (first_is_in_1970 && node == victims.back()) {
      // Not before the others, since it would then stamp its writes with too early a time.
      cluster_.set_wall_clock_unset(node, true);
    } else if (!comes_together) {
      work_for(up_to(node == victims.back() && random_.chance(0.2) ? 10s : 1s));
    }
    cluster_.boot(node);
  }
  if (first_is_in_1970) {
    clients_pause_ = true;
    work_for(up_to(3s));
    cluster_.set_wall_clock_unset(victims.back(), false);
    work_for(500ms);
  }
  cluster_.end_power_cut();
  work_until_ready();
  check_last_writes();
}

// Nothing that was acknowledged is lost, so each key's history goes on.
void Trial::cut_all_and_restart() {
  // One disk may not survive. The others are slow just before, so that it alone has the last
  // writes.
  const NodeIndex unlucky = cluster_.any_node();
  const bool loses_disk = features_.copies > 1 && !features_.may_refuse() && random_.chance(0.5);
  if (loses_disk) {
    cluster_.stall_disks_but(unlucky, 200ms);
    work_for(up_to(200ms));
  }
  std::vector<NodeIndex> victims;
  for (NodeIndex node = 0; node < features_.nodes; ++node) {
    if (cluster_.network().is_up(node)) victims.push_back(node);
  }
  cut_power(victims);
  if (loses_disk) {
    cluster_.erase_disk(unlucky);
    limit_copies([](TrackedKey& key) { return std::max<std::size_t>(key.promised_copies, 1) - 1; });
  }
  work_for(up_to(3s));
  for (const NodeIndex node : victims) cluster_.boot(node);
  cluster_.end_power_cut();
}

void Trial::cut_power(std::span<const NodeIndex> victims) {
  cluster_.begin_power_cut();
  // That is the version that the holder had when it answered, which may be a later one than the
  // answer's. The histories show what was lost.
  for (TrackedKey* key : clients_.keys()) key->acknowledged.reset();
  for (const NodeIndex node : victims) {
    clients_.forget_calls_of(node);
    cluster_.cut_power(node);
  }
}

void Trial::doubt_recent_writes() {
  for (TrackedKey* key : clients_.keys()) {
    for (Event& event : key->history) {
      if (event.ended >= cluster_.now() - at_risk) event.may_be_lost = true;
    }
  }
}

}  // namespace peerplane::test
