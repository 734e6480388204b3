// The disks of a trial's nodes, and their power.

#include "tests/checker/cluster.hpp"

namespace peerplane::test {

void Cluster::give_disk(NodeIndex node, NodeSettings& settings) {
  Truth& truth = nodes_[node];
  if (!truth.disk || node == twin()) erase_disk(node);
  // A node whose records no longer fit waits for its operator.
  if (features_.full_nodes && !truth.disk->files.empty()) {
    settings.workers = truth.workers;
    settings.max_records = truth.max_records;
  }
  truth.workers = settings.workers;
  if (truth.role_before_cut != Role::down)
    settings.stores = std::exchange(truth.role_before_cut, Role::down) != Role::client;
  if (!settings.stores && !truth.disk->files.empty()) settings.stores = may_store_;
  if (!settings.stores) erase_disk(node);
  settings.persistence = features_.persistence;
  settings.disk = {.open = [disk = truth.disk](ServiceId) { return disk; },
                   .least_log_size = 1024,
                   .laps_per_memory = 200};
}

void Cluster::erase_disk(NodeIndex node) {
  if (features_.persistence == Persistence::off) return;
  nodes_[node].disk = std::make_shared<SimulatedDisk>([this] { return now(); });
  nodes_[node].disk->latency =
      Duration(random_.below(random_.chance(0.5) ? 20'000'000 : 1'000'000));
}

void Cluster::trouble_disk(NodeIndex node, Duration length) {
  if (!network_.is_up(node)) return;
  SimulatedDisk& disk = *nodes_[node].disk;
  const std::array troubles{std::pair("stall the disk of", &disk.stalled_until),
                            std::pair("fill the disk of", &disk.full_until),
                            std::pair("fail the disk of", &disk.failing_until)};
  const auto [what, until] = troubles[random_.below(troubles.size())];
  note(what, node);
  *until = now() + length;
  // A log that has failed is tried again once in a second.
  disks_troubled_until_ = std::max(disks_troubled_until_, now() + length + 1100ms);
  unnoticed_until_ = std::max(unnoticed_until_, disks_troubled_until_);
  if (until != &disk.stalled_until) nodes_[node].last_full.fill(disks_troubled_until_);
}

void Cluster::stall_disks_but(NodeIndex spared, Duration length) {
  note("stall all disks but that of", spared);
  for (NodeIndex node = 0; node < features_.nodes; ++node) {
    if (node != spared) nodes_[node].disk->stalled_until = now() + length;
  }
}

void Cluster::begin_power_cut() {
  has_power_cut_ = true;
  apart_since_ = now();
}

void Cluster::cut_power(NodeIndex node) {
  nodes_[node].role_before_cut = nodes_[node].role;
  crash(node);
  nodes_[node].disk->cut_power(random_);
}

void Cluster::end_power_cut() {
  has_power_cut_ = false;
  apart_until_ = now();
  unnoticed_until_ = std::max(unnoticed_until_, now() + hold + 100ms);
}

bool Cluster::have_good_clocks() const {
  return !features_.wrong_clocks && !features_.clock_steps;
}

}  // namespace peerplane::test
