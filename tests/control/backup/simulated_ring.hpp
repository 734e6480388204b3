// A backup ring in the simulator: whole nodes, all linked to each other, whose catalogs are SQLite
// databases in memory. They outlast a crash, as a disk does.
#pragma once

#include <deque>

#include "store/backup/service.hpp"
#include "tests/support/test_network.hpp"

namespace peerplane::test {

class SimulatedCatalog final : public backup::Disk {
 public:
  static constexpr std::uint64_t ample = 1 << 30;

  explicit SimulatedCatalog(backup::MachineId machine) : catalog(":memory:", ample, machine) {}

  void submit(const backup::DiskJob& job, std::function<void(bool)> done) override {
    waiting_.push_back({&job, std::move(done)});
  }
  bool is_busy() const { return !waiting_.empty(); }
  // Runs the next job, or tells the node of its end. A crash can come between the two.
  void step(Random& random);
  void forget_jobs() { waiting_.clear(); }

  backup::Catalog catalog;
  double failure_rate = 0;
  bool hides_failures = false;  // A fault that the checks must find.

 private:
  struct Entry {
    const backup::DiskJob* job;
    std::function<void(bool)> done;
    std::optional<bool> succeeded;
  };
  std::deque<Entry> waiting_;
};

class SimulatedRing {
 public:
  SimulatedRing(NodeIndex size, std::uint64_t seed);

  NodeIndex size() const { return static_cast<NodeIndex>(disks_.size()); }
  Instant now() const { return network_.now(); }
  // No two readings are the same, as with a real clock.
  Duration unique_time() { return now().time_since_epoch() + Duration(++readings_); }
  bool is_up(NodeIndex node) const { return network_.is_up(node); }
  // It changes at each crash.
  unsigned life(NodeIndex node) const { return lives_[node]; }
  SimulatedCatalog& disk(NodeIndex node) { return *disks_[node]; }
  std::uint64_t held_chunks() const;
  // What each node holds. All must be up.
  std::string describe();

  void act(NodeIndex node, const std::function<void(backup::BackupService&)>& action);
  // Runs the disks, and then the network for a millisecond.
  void step();
  // Takes longer steps while the disks are idle. Returns whether `done` came to hold.
  bool run_until(const std::function<bool()>& done, Duration limit);

  void crash(NodeIndex node);
  void boot(NodeIndex node) { network_.boot(node); }
  // The node goes down, and gets an empty disk with a new identity.
  void destroy(NodeIndex node);
  // Bit n of `side` tells on which side node n is.
  void partition(std::uint64_t side);
  void set_capacity(NodeIndex node, std::uint64_t bytes);
  void reclaim(NodeIndex node, std::uint64_t capacity);
  bool is_reclaiming() const;
  // Ends all faults. Returns whether the ring has then become right.
  bool heal();
  // Returns true once no holder has work left, or false once each has had time for another sweep.
  bool await_repair();

 private:
  bool is_right();

  Random random_;
  std::int64_t readings_ = 0;
  std::vector<std::unique_ptr<SimulatedCatalog>> disks_;
  std::vector<unsigned> lives_;
  std::vector<unsigned> reclaims_;  // Under way, by node.
  bool has_thinned_ = false;        // A reclaim may have left a chunk short of copies.
  TestNetwork network_;
};

}  // namespace peerplane::test
