// The log's own time, which goes on across restarts. Lives in the log count from it, so a node has
// to learn how far it has run while the node was down.
//
// A run that cannot learn that begins a new *era*. Its time goes on from the last frame as if none
// had passed, and it has anchors of its own.
#pragma once

#include "store/log/log_format.hpp"

namespace peerplane {

// What the node's clocks show at one moment.
struct Clocks {
  Instant now;
  std::uint64_t boot = 0;         // Names this boot of the machine, and so the origin of `now`.
  std::uint64_t clock_group = 0;  // It stays the same for as long as any node keeps that clock.
  std::uint64_t clock = 0;        // The network's.
  std::optional<UnixTime> wall;   // Unless it is evidently wrong.
  // Since the machine's boot. Unset if a time service has confirmed the wall clock.
  std::optional<Duration> unconfirmed_for;
};

// Of one era.
class LogTime {
 public:
  // For a new one, whose time is now `time`.
  LogTime(std::int64_t time, Instant now);
  // For one that has ended, from its last frame's time and its last anchor.
  LogTime(std::int64_t last_time, const Anchor& anchor, Instant now);

  // Until it is, at() is too early by an unknown amount.
  bool is_known() const { return is_known_; }
  // Learns it, if one of the clocks has run on since the anchor.
  void try_to_learn(const Clocks& clocks);
  // A later run had a wall clock and did not believe it. This may be the same one, run on.
  void doubt_wall() { doubts_wall_ = true; }
  // For when the time does not matter.
  void assume_known() { is_known_ = true; }

  std::int64_t at(Instant when) const;
  Instant instant_of(std::int64_t time) const;

  // Returns whether it has changed enough to be written again.
  bool update_anchor(const Clocks& clocks);
  const Anchor& anchor() const { return anchor_; }

 private:
  bool believes_wall(const Clocks& clocks);

  Anchor anchor_;
  std::int64_t last_time_ = 0;
  std::uint64_t offset_ = 0;  // The log's time less this run's.
  bool is_known_ = true;
  bool doubts_wall_ = false;
  bool wall_went_back_ = false;
  std::optional<std::uint64_t> first_wall_lead_;  // Over this run's time.
};

}  // namespace peerplane
