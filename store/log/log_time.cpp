#include "store/log/log_time.hpp"

#include <algorithm>

namespace peerplane {
namespace {

// Readings of two clocks that are taken one after the other may differ by this much.
constexpr Duration precision = 20ms;
constexpr Duration least_step = 1s;
// A machine that has been up for longer may be another one, to which the log was moved.
constexpr Duration just_booted = 10min;

std::uint64_t ticks_of(auto time) {
  return static_cast<std::uint64_t>(time.time_since_epoch().count());
}

Duration difference(std::uint64_t a, std::uint64_t b) {
  constexpr std::int64_t farthest = std::int64_t{1} << 61;
  return Duration(std::clamp(static_cast<std::int64_t>(a - b), -farthest, farthest));
}

}  // namespace

LogTime::LogTime(std::int64_t time, Instant now) : offset_(time - ticks_of(now)) {}

LogTime::LogTime(std::int64_t last_time, const Anchor& anchor, Instant now)
    : anchor_(anchor),
      last_time_(last_time),
      offset_(last_time - ticks_of(now)),
      is_known_(false) {}

void LogTime::try_to_learn(const Clocks& clocks) {
  const auto learn = [&](bool has_run_on, std::uint64_t reading, std::uint64_t offset) {
    if (is_known_ || !has_run_on || difference(reading - offset, last_time_) < -precision) return;
    offset_ = reading - offset - ticks_of(clocks.now);
    is_known_ = true;
  };
  learn(clocks.boot != 0 && clocks.boot == anchor_.boot, ticks_of(clocks.now),
        anchor_.monotonic_offset);
  learn(clocks.clock_group != 0 && clocks.clock_group == anchor_.clock_group, clocks.clock,
        anchor_.clock_offset);
  learn(!is_known_ && believes_wall(clocks), ticks_of(clocks.wall.value_or(UnixTime())),
        anchor_.wall_offset);
}

// A machine without a battery may start its clock from the time that it last saved. It then seems
// to have been booted before the last run had ended. That clock, like one that has gone back, is
// not to be believed just because it runs on.
bool LogTime::believes_wall(const Clocks& clocks) {
  if (!clocks.wall || anchor_.has_wall == 0) return false;
  const std::uint64_t lead = ticks_of(*clocks.wall) - ticks_of(clocks.now);
  const Duration down = difference(ticks_of(*clocks.wall) - anchor_.wall_offset, last_time_);
  if (!first_wall_lead_) {
    first_wall_lead_ = lead;
    wall_went_back_ = down < -precision;
    doubts_wall_ =
        doubts_wall_ || (clocks.unconfirmed_for && *clocks.unconfirmed_for < just_booted &&
                         down < *clocks.unconfirmed_for);
  }
  const bool has_been_set = difference(lead, *first_wall_lead_) >= least_step;
  if (has_been_set && down < -precision) {
    first_wall_lead_ = lead;
    return false;
  }
  return has_been_set || (!wall_went_back_ && (!doubts_wall_ || !clocks.unconfirmed_for));
}

std::int64_t LogTime::at(Instant when) const {
  return static_cast<std::int64_t>(ticks_of(when) + offset_);
}

Instant LogTime::instant_of(std::int64_t time) const {
  return Instant(difference(time, offset_));
}

bool LogTime::update_anchor(const Clocks& clocks) {
  const auto time = static_cast<std::uint64_t>(at(clocks.now));
  Anchor next = anchor_;
  next.boot = clocks.boot;
  next.monotonic_offset = ticks_of(clocks.now) - time;
  next.clock_group = clocks.clock_group;
  next.clock_offset = clocks.clock - time;
  if (clocks.wall) {
    next.wall_offset = ticks_of(*clocks.wall) - time;
    next.has_wall = 1;
  }
  const auto has_moved = [&](std::uint64_t Anchor::* offset) {
    return std::chrono::abs(difference(next.*offset, anchor_.*offset)) > precision;
  };
  const bool is_news = next.boot != anchor_.boot || next.clock_group != anchor_.clock_group ||
                       next.has_wall != anchor_.has_wall || has_moved(&Anchor::monotonic_offset) ||
                       has_moved(&Anchor::clock_offset) || has_moved(&Anchor::wall_offset);
  if (is_news) anchor_ = next;
  return is_news;
}

}  // namespace peerplane
