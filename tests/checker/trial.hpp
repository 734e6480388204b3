// One run of the store's checker. Clients on every node work on a few keys while the network goes
// through some episodes of faults, and what they see is held against docs/promises.md.
#pragma once

#include "tests/checker/watchers.hpp"

namespace peerplane::test {

class Trial {
 public:
  explicit Trial(std::uint64_t seed, Mutation mutation = Mutation::none);

  // The first violation, with the faults that led to it.
  std::optional<Violation> run();
  CallTotals totals();

 private:
  static constexpr int episodes = 3;

  // trial.cpp: the work, and the checks.
  void run_episodes();
  Duration up_to(Duration longest) { return Duration(random_.below(longest.count())); }
  void work_for(Duration length);
  void trace(std::string_view name);
  bool work_until(const std::function<bool()>& done, Duration limit);
  void work_until_ready();
  void come_to_rest();
  void write_many_records();
  void check_copies();
  void check_history(const TrackedKey& key);
  void read_all_keys();
  void check_watchers();
  void check_at_rest();
  void check_last_writes();

  // episodes.cpp: the faults.
  void crash(NodeIndex node);
  void begin_leaving(NodeIndex node);
  void limit_copies(const std::function<std::size_t(TrackedKey&)>& left_of);
  bool survives_loss_of(NodeIndex node, const TrackedKey& key);
  bool may_crash(NodeIndex node) const;
  void boot(NodeIndex node);
  void add(NodeIndex node);
  void small_fault();
  void mixed_faults();
  void crash_during_join();
  void joins_at_once();
  void crash_during_leave();
  void crash_during_repair();
  void crash_during_transaction();
  void forgo_linearizability(Duration length);
  void partition();
  bool stop_for_a_while(NodeIndex node);
  void restart_in_partition(NodeIndex node);
  void long_stall();
  void twin();
  void churn();

  // power_cuts.cpp
  void disk_trouble();
  void power_cut();
  void cut_all_and_restart();
  void cut_power(std::span<const NodeIndex> victims);
  void doubt_recent_writes();

  Random random_;
  Features features_;
  Cluster cluster_;
  Clients clients_;
  Watchers watchers_;
  bool clients_pause_ = false;
  bool is_linearizable_ = true;  // The promise holds: no partition is under way or unrepaired.
  bool was_ready_ = false;
  std::string last_trace_;
  Instant next_small_fault_ = never;
};

}  // namespace peerplane::test
