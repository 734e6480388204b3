// What a node remembers of its last run, so that a restart does not make it misjudge a partition.
// The daemon keeps it in a file, and the simulator in memory.
#pragma once

#include <optional>
#include <vector>

#include "control/mesh/mesh.hpp"

namespace peerplane {

struct SavedState {
  // It is saved at least this often.
  static constexpr Duration period = 1min;

  static SavedState of(const Mesh& mesh, UnixTime wall, Instant now);

  // The hybrid clock, and the wall clock at the same moment.
  std::uint64_t clock = 0;
  UnixTime wall;
  // The time since then, if the machine has not been booted meanwhile. It is not saved.
  std::optional<Duration> age;
  Address address;
  std::vector<KnownGNode> gnodes;
};

// The first reading of a node's hybrid clock.
std::uint64_t starting_clock(const std::optional<SavedState>& saved, UnixTime wall);

}  // namespace peerplane
