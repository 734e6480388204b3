// Measures the loss and the round trip to one neighbour from hellos, and makes a cost of them.
// docs/routing.md gives the formula and the damping.
#pragma once

#include <array>
#include <bitset>
#include <optional>

#include "control/mesh/control_wire.hpp"
#include "dataplane/base/time.hpp"

namespace peerplane {

class LinkMeter {
 public:
  // For the next hello to this neighbour.
  void write(LinkReport& report, Instant now);
  // Hellos may come twice, and out of order.
  void read(const LinkReport& report, Instant now);
  // The neighbour numbers its hellos anew. What is known of the link stays.
  void restart() { latest_count_.reset(); }
  // The adjacency was lost, though both nodes kept running.
  void note_outage();
  // As the adjacency comes up, and then once in each hello.
  void revise_cost();

  LinkCost cost() const { return cost_; }
  // The share of round trips that fail.
  double loss() const;
  // The least of the recent ones, which leaves out time in queues. None for an older neighbour.
  std::optional<Duration> round_trip() const;

 private:
  static constexpr std::size_t loss_window = 128;
  static constexpr std::uint32_t samples_per_period = 16;
  // The cost follows the first few samples down at once, since a node that is starting is slow.
  static constexpr std::uint32_t first_samples = 2 * samples_per_period;
  // These are in hellos.
  static constexpr float averaging_time = 300;
  static constexpr std::uint16_t between_rises = 10;
  static constexpr std::uint16_t least_before_fall = 100;
  static constexpr std::uint16_t most_before_fall = 6400;

  double measured_cost() const;
  void add_missed(std::size_t count);
  void add_sample(std::uint32_t round_trip_us);

  std::bitset<loss_window> missed_;  // Bit 0 is their latest hello.
  std::optional<std::uint16_t> latest_count_;
  std::uint16_t own_count_ = 0;
  std::uint8_t expected_ = 0;  // How many bits of `missed_` count.
  HelloLoss outgoing_;
  std::uint32_t echo_offset_us_ = 0;  // Their latest stamp, less our time when it came.
  std::array<std::uint32_t, 2> least_us_{UINT32_MAX, UINT32_MAX};  // In this period and the last.
  std::uint32_t samples_ = 0;
  float average_ = 1;  // Of the measured cost, since `cost_` last changed.
  LinkCost cost_ = 1;
  bool has_cost_ = false;
  bool has_fallen_ = false;  // The last change was a fall.
  std::uint16_t since_change_ = between_rises;
  std::uint16_t better_for_ = 0;
  std::uint16_t before_fall_ = least_before_fall;
};

}  // namespace peerplane
