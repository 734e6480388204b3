#include "control/node/saved_state.hpp"

namespace peerplane {
namespace {

// A wall clock that is absurdly far ahead counts for as little as one that is not set.
std::uint64_t reading_of(UnixTime wall) {
  const bool is_unset = wall > UnixTime() && wall < UnixTime(50 * 365 * 24h);
  return is_plausible(wall) || is_unset ? wall.time_since_epoch().count() : 0;
}

}  // namespace

SavedState SavedState::of(const Mesh& mesh, UnixTime wall, Instant now) {
  SavedState state{.clock = mesh.clock().at(now), .wall = wall, .address = mesh.settings().self};
  for (const GNode gnode : mesh.routes().siblings_with_records()) state.gnodes.push_back({gnode});
  for (const auto& [gnode, since] : mesh.routes().missing())
    state.gnodes.push_back({gnode, now - since});
  return state;
}

// The clock goes on from where it was, by the time that the node was down. Only the wall clock's
// progress is used for that, so it does not matter if the wall clock itself is wrong.
std::uint64_t starting_clock(const std::optional<SavedState>& saved, UnixTime wall) {
  if (!saved) return reading_of(wall);
  if (saved->age) return saved->clock + saved->age->count();
  if (is_plausible(wall) && is_plausible(saved->wall) && wall >= saved->wall)
    return saved->clock + (wall - saved->wall).count();
  // The time is unknown. The clock must at least be past all that the last run stamped.
  const std::uint64_t least = saved->clock + SavedState::period.count();
  return is_plausible(saved->wall) ? least : std::max(least, reading_of(wall));
}

}  // namespace peerplane
