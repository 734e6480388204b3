#include "control/mesh/clock_sync.hpp"

#include <algorithm>
#include <utility>

namespace peerplane {

bool is_plausible(UnixTime time) {
  using std::chrono::sys_days;
  using std::chrono::year;
  return time >= sys_days(year(2025) / 1 / 1) && time < sys_days(year(2100) / 1 / 1);
}

ClockSync::ClockSync(const MeshSettings& settings, SharedClock& clock, Instant now)
    : settings_(settings), clock_(clock), last_used_(now) {
  found_group(now);
  weight_ = is_plausible(UnixTime(Duration(clock.at(now)))) ? 1 : 0;
}

// A group is named by the reading with which it began, so of two equal ones the later wins.
void ClockSync::found_group(Instant now) {
  clock_.set_group(group_ = clock_.at(now));
  weight_ = 0;
  size_when_weighed_ = 0;
}

// After a suspend the kernel takes the time that has passed from the battery clock, which may be
// wrong by years. So a node that has been away takes its neighbours' word for it.
void ClockSync::check_for_gap(Instant now) {
  if (now - std::exchange(last_used_, now) > settings_.patience()) found_group(now);
}

ClockReport ClockSync::report(Instant now) {
  check_for_gap(now);
  return {clock_.at(now), group_, weight_, state_ == State::starting};
}

std::optional<Duration> ClockSync::hear(const ClockReport& theirs, Instant now) {
  check_for_gap(now);
  if (theirs.reading >= SharedClock::limit || settings_.mutation == Mutation::private_clocks)
    return std::nullopt;
  const Duration lead(static_cast<std::int64_t>(theirs.reading - clock_.at(now)));
  if (std::chrono::abs(lead) > settings_.hello) disputed_until_ = now + 3 * settings_.hello;
  if (settings_.mutation == Mutation::latest_clock_wins) {
    clock_.advance_to(theirs.reading, now);
  } else if (theirs.is_starting != 0) {
    count_vote(theirs, lead, now);
  } else if (theirs.group == group_) {
    clock_.advance_to(theirs.reading, now);
    weight_ = std::max(weight_, theirs.weight);
  } else if (state_ == State::starting
                 ? theirs.weight >= std::clamp(weight_, 1U, 2U)
                 : std::pair(theirs.weight, theirs.group) > std::pair(weight_, group_)) {
    state_ = State::running;
    group_ = theirs.group;
    weight_ = theirs.weight;
    clock_.set_group(0);
    clock_.set(theirs.reading, now);
    clock_.set_group(group_);
    return lead;
  }
  return std::nullopt;
}

// Nodes that agree also close the gap at once, so that their first writes find them in step.
void ClockSync::count_vote(const ClockReport& theirs, Duration lead, Instant now) {
  if (state_ != State::starting || lead > agreement || lead < -agreement) return;
  clock_.advance_to(theirs.reading, now);
  if (weight_ == 0 || voters_.size() == max_votes || std::ranges::count(voters_, theirs.group) > 0)
    return;
  voters_.push_back(theirs.group);
  ++weight_;
}

bool ClockSync::stop_voting() {
  voters_ = {};
  return std::exchange(state_, State::running) == State::starting;
}

// When two networks meet, routes may count both before the heavier clock has reached every node.
// The weight therefore follows the size only after a delay.
void ClockSync::weigh(std::uint64_t network_size, Instant now) {
  check_for_gap(now);
  weigh_at_ = now + settings_.hold;
  const std::uint64_t size =
      std::min(std::exchange(size_when_weighed_, network_size), network_size);
  if (size > 1) weight_ = std::max(weight_, static_cast<std::uint32_t>(size));
}

}  // namespace peerplane
