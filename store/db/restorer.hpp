// Puts the records of earlier runs back into one worker's shard, a little in each turn. Owned by
// that worker's Database, which serves nothing meanwhile.
#pragma once

#include <map>

#include "store/db/peers.hpp"

namespace peerplane {

class Restorer {
 public:
  explicit Restorer(DatabaseContext& context);

  Restoration state() const { return state_; }
  bool is_busy() const { return state_ == Restoration::loading || state_ == Restoration::no_room; }
  // Returns whether it can go on at once.
  bool poll(Journal& journal);
  // Whether a spell of loading has ended since the last time of asking.
  bool take_ending() { return std::exchange(has_ended_, false); }

 private:
  static constexpr std::size_t entries_per_turn = 1024;
  static constexpr std::size_t max_set_aside = 64 << 20;

  void begin(Journal& journal);
  std::size_t restore_some();
  void restore(const LogEntry& entry, KeyHash hash, bool retains);
  bool put(const Copy& copy, KeyHash hash);
  void set_aside(const Copy& copy, KeyHash hash);
  void put_set_aside();

  DatabaseContext& context_;
  Restoration state_ = Restoration::done;
  std::shared_ptr<const Inheritance> segment_;
  std::size_t next_part_ = 0;
  Inheritance::Part part_;  // What is left of it.
  // Records that had no room when their turn came. Later entries may make some.
  std::map<std::string, KeyState, std::less<>> set_aside_;
  std::size_t set_aside_bytes_ = 0;
  bool keeps_expired_ = true;
  // The node has served meanwhile, and may have taken again what an old entry says it has dropped.
  bool is_late_ = false;
  bool has_ended_ = false;
};

}  // namespace peerplane
