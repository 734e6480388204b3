#include "control/mesh/mtu_search.hpp"

#include <array>

namespace peerplane {
namespace {

// What is tried after the most that both ends allow. The last two leave room for a tunnel.
constexpr auto common_sizes = std::to_array<std::uint16_t>(
    {payload_for_mtu(8000), payload_for_mtu(4000), payload_for_mtu(1500), payload_for_mtu(1400)});

std::uint16_t next_below(std::uint16_t size) {
  const auto* found = std::ranges::find_if(common_sizes, [&](auto each) { return each < size; });
  return found != common_sizes.end() ? *found : max_payload_size;
}

}  // namespace

std::optional<std::size_t> MtuSearch::next_probe(std::size_t most) {
  if (until_search_ > 0) --until_search_;
  if (until_probe_ > 0) --until_probe_;
  if (their_most_ == 0 || is_waiting_ || until_probe_ > 0) return std::nullopt;
  if (until_search_ == 0 && !is_too_small_) {
    until_search_ = search_period;
    trying_ = static_cast<std::uint16_t>(
        std::clamp(std::min<std::size_t>(most, their_most_), max_payload_size, max_large_payload));
    losses_ = 0;
  }
  probe_ = probe_ == UINT8_MAX ? 1 : probe_ + 1;
  is_waiting_ = true;
  return trying_;
}

void MtuSearch::write(LinkReport& report) const {
  report.probe = probe_;
  report.probe_announced = announced_;
  report.probe_arrived = arrived_;
}

void MtuSearch::read(const LinkReport& report, bool is_latest) {
  if (report.is_probe != 0) {
    arrived_ = report.probe;
    return;
  }
  if (!is_latest) return;
  their_most_ = report.max_payload;
  // Numbers come round again, and an old arrival must not answer for a new probe.
  if (arrived_ != report.probe) arrived_ = 0;
  announced_ = report.probe;
  if (!is_waiting_) return;
  if (report.probe_arrived == probe_) {
    on_arrived();
  } else if (report.probe_announced == probe_) {
    on_lost();
  }
}

void MtuSearch::on_arrived() {
  largest_ = trying_;
  losses_ = 0;
  is_waiting_ = is_too_small_ = false;
  until_probe_ = largest_ > max_payload_size ? large_check_period : base_check_period;
}

void MtuSearch::on_lost() {
  is_waiting_ = false;
  if (is_too_small_) {
    until_probe_ = large_check_period;
  } else if (trying_ == max_payload_size) {
    is_too_small_ = ++losses_ == losses_to_be_too_small;
  } else if (++losses_ == losses_to_give_up) {
    if (trying_ <= largest_) largest_ = max_payload_size;
    trying_ = std::max(next_below(trying_), largest_);
    losses_ = 0;
  }
}

}  // namespace peerplane
