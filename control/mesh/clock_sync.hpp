// Keeps the hybrid clock in step with the neighbours', through the hellos. Owned by the Mesh.
//
// Clocks that are kept in step form a group. Within a group the later reading wins, so the clock
// never goes back. A node starts a group of its own, and when two groups meet, the nodes of the
// lighter one take the other's clock, whether it is ahead or behind. A group's weight is the most
// nodes that have shared its clock. One node with a wrong clock therefore cannot move the rest.
#pragma once

#include <vector>

#include "control/mesh/control_wire.hpp"
#include "control/mesh/settings.hpp"
#include "store/db/hybrid_clock.hpp"

namespace peerplane {

// Whether a wall clock could really show this. Routers without a battery start in 1970.
bool is_plausible(UnixTime time);

class ClockSync {
 public:
  ClockSync(const MeshSettings& settings, SharedClock& clock, Instant now);

  ClockReport report(Instant now);
  // Returns how far the clock was set, if this node has changed to the neighbour's group.
  std::optional<Duration> hear(const ClockReport& theirs, Instant now);
  // For a node whose routes have settled. Returns whether it was still starting.
  bool stop_voting();
  // Until then some neighbour may have another time, and so this clock may yet be set back.
  Instant disputed_until() const { return disputed_until_; }
  // For a node that serves, from that time on.
  void weigh(std::uint64_t network_size, Instant now);
  Instant weigh_at() const { return weigh_at_; }

 private:
  enum class State : std::uint8_t {
    // The node has stamped no write yet, and no running node takes its clock. Its weight counts the
    // nodes that are starting beside it with about the same time, so that they outvote one that
    // has another.
    starting,
    running,
  };

  static constexpr Duration agreement = 1min;
  static constexpr std::size_t max_votes = 64;

  void found_group(Instant now);
  void check_for_gap(Instant now);
  void count_vote(const ClockReport& theirs, Duration lead, Instant now);

  const MeshSettings& settings_;
  SharedClock& clock_;
  State state_ = State::starting;
  std::uint64_t group_ = 0;
  std::uint32_t weight_ = 0;
  std::vector<std::uint64_t> voters_;  // Their groups.
  Instant last_used_;
  Instant disputed_until_;
  Instant weigh_at_;
  std::uint64_t size_when_weighed_ = 0;
};

}  // namespace peerplane
