// One run of the `peerplane` command against a simulated ring. The command blocks, so it has a
// thread, but that runs only within resume(). A seed therefore decides the order of everything.
#pragma once

#include <condition_variable>

#include "control/backup/archive.hpp"
#include "tests/control/backup/simulated_ring.hpp"

namespace peerplane::test {

class SimulatedCommand final : private backup::Environment {
 public:
  SimulatedCommand(SimulatedRing& ring, NodeIndex node, const std::filesystem::path& key_file,
                   std::function<void(backup::Archive&)> work);
  ~SimulatedCommand();

  // Lets it go on, if what it waits for has come. Returns whether it has ended.
  bool resume();
  // As by a signal. An order that its node has taken is still carried out.
  void kill() { is_killed_ = true; }

  // Empty if it has succeeded.
  const std::string& failure() const { return failure_; }
  // Whether it has tried to publish a head with an endless lease, and a finished one.
  bool has_prepared() const { return has_prepared_; }
  bool has_switched() const { return has_switched_; }

 private:
  Buffer carry_out(Bytes order) override;
  Duration uptime() override { return ring_.now().time_since_epoch(); }
  Duration unix_time() override { return ring_.unique_time(); }
  void sleep(Duration length) override;
  void in_parallel(std::size_t count, const std::function<bool(std::size_t)>& work) override;
  // So a backup that takes long loses its lease, as one that is suspended does.
  std::jthread repeat(Duration, std::function<bool()>) override { return {}; }
  void warn(const std::string&) override {}

  void wait_until(std::function<bool()> is_due);
  void give_turn(bool to_command);
  void await_turn(bool of_command);

  SimulatedRing& ring_;
  NodeIndex node_;
  std::function<bool()> is_due_ = [] { return true; };
  std::string failure_;
  bool has_prepared_ = false;
  bool has_switched_ = false;
  bool is_killed_ = false;
  bool has_ended_ = false;
  std::mutex mutex_;
  std::condition_variable turn_changed_;
  bool is_commands_turn_ = false;
  std::jthread thread_;
};

}  // namespace peerplane::test
