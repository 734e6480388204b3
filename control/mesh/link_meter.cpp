#include "control/mesh/link_meter.hpp"

#include <algorithm>
#include <utility>

namespace peerplane {
namespace {

constexpr double round_trip_per_hop_us = 4000;
// A lost request costs a timeout, which is long beside a hop.
constexpr double hops_per_retry = 32;
// In each direction, so that one short outage changes no route.
constexpr int forgiven_losses = 2;

std::uint32_t microseconds_of(Instant now) {
  return static_cast<std::uint32_t>(now.time_since_epoch() / 1us);
}

double delivery_of(int lost, int expected) {
  return expected == 0 ? 1 : 1 - std::clamp(static_cast<double>(lost) / expected, 0.0, 0.99);
}

}  // namespace

void LinkMeter::write(LinkReport& report, Instant now) {
  report.sent_us = microseconds_of(now);
  report.count = ++own_count_;
  if (!latest_count_) return;
  report.echo_us = report.sent_us + echo_offset_us_;
  report.heard = {expected_, static_cast<std::uint8_t>(missed_.count())};
}

void LinkMeter::read(const LinkReport& report, Instant now) {
  const int ahead = latest_count_ ? static_cast<std::int16_t>(report.count - *latest_count_) : 1;
  if (ahead <= 0) {
    if (-ahead < expected_) missed_.reset(static_cast<std::size_t>(-ahead));
    return;
  }
  add_missed(static_cast<std::size_t>(ahead));
  missed_.reset(0);
  latest_count_ = report.count;
  echo_offset_us_ = report.sent_us - microseconds_of(now);
  if (report.heard.expected == 0) return;
  outgoing_ = report.heard;
  // Rounding, and clocks that run at different rates, can make a short one negative.
  add_sample(std::max(static_cast<std::int32_t>(microseconds_of(now) - report.echo_us), 0));
}

void LinkMeter::add_missed(std::size_t count) {
  count = std::min(count, loss_window);
  missed_ = ~(~missed_ << count);
  expected_ = static_cast<std::uint8_t>(std::min(expected_ + count, loss_window));
}

// However long it was: one outage is to change no cost, and several are.
void LinkMeter::note_outage() {
  constexpr std::size_t hellos_in_hold = 5;
  add_missed(hellos_in_hold);
}

void LinkMeter::add_sample(std::uint32_t round_trip_us) {
  if (samples_++ % samples_per_period == 0) least_us_ = {UINT32_MAX, least_us_[0]};
  least_us_[0] = std::min(least_us_[0], round_trip_us);
}

std::optional<Duration> LinkMeter::round_trip() const {
  if (samples_ == 0) return std::nullopt;
  return std::chrono::microseconds(std::ranges::min(least_us_));
}

double LinkMeter::loss() const {
  return 1 - delivery_of(static_cast<int>(missed_.count()), expected_) *
                 delivery_of(outgoing_.lost, outgoing_.expected);
}

double LinkMeter::measured_cost() const {
  // Over the whole window, so that a young link's first losses are not taken for its rate.
  const auto forgiving = [](std::size_t lost) {
    return delivery_of(static_cast<int>(lost) - forgiven_losses, loss_window);
  };
  const double delivery = forgiving(missed_.count()) * forgiving(outgoing_.lost);
  return std::min<double>(max_link_cost, 1 + std::ranges::min(least_us_) / round_trip_per_hop_us +
                                             (1 / delivery - 1) * hops_per_retry);
}

void LinkMeter::revise_cost() {
  if (samples_ == 0) return;
  const auto measured = static_cast<float>(measured_cost());
  const auto present = static_cast<float>(cost_);
  if (!std::exchange(has_cost_, true) || (samples_ <= first_samples && measured < present)) {
    cost_ = static_cast<LinkCost>(average_ = measured);
    return;
  }
  if (since_change_ < UINT16_MAX) ++since_change_;
  average_ += (measured - average_) / averaging_time;
  better_for_ = measured <= 0.7F * present ? better_for_ + 1 : 0;
  // A small rise may be chance, and has to last.
  const bool is_far_worse = measured >= 1.5F * present + 1.5F;
  const bool rises =
      (is_far_worse || average_ >= 1.5F * present + 0.5F) && since_change_ >= between_rises;
  const bool is_outdated =
      since_change_ > most_before_fall && std::max(average_, measured) < present;
  if (!rises && better_for_ < before_fall_ && !is_outdated) return;
  // A link that turns bad again once it is used may be bad because it is used.
  if (rises && has_fallen_) {
    before_fall_ = since_change_ > most_before_fall
                       ? least_before_fall
                       : std::min<std::uint16_t>(2 * before_fall_, most_before_fall);
  }
  if (is_far_worse || !rises) average_ = measured;
  cost_ = static_cast<LinkCost>(average_);
  has_fallen_ = !rises;
  since_change_ = better_for_ = 0;
}

}  // namespace peerplane
