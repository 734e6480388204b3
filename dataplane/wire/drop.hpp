// Every reason for which a frame is discarded. docs/commands.md explains each to operators.
#pragma once

#include <array>
#include <cstdint>
#include <string_view>

#include "dataplane/base/counter.hpp"

namespace peerplane {

enum class Drop : std::uint8_t {
  foreign,
  oversized,
  truncated,
  bad_version,
  sealed,
  unsealed,
  unknown_session,
  bad_seal,
  replayed,
  bad_handshake,
  rate_limited,
  malformed,
  unknown_neighbour,
  refused_neighbour,
  neighbour_limit,
  stale_control,
  hop_limit,
  no_route,
  back_to_sender,
  starting,
  stale_call,
  bad_digest,
  reassembly_full,
  no_buffer,
  worker_queue_full,
  control_queue_full,
  transmit_full,
};

inline constexpr auto drop_names = std::to_array<std::string_view>({
    "foreign",
    "oversized",
    "truncated",
    "bad_version",
    "sealed",
    "unsealed",
    "unknown_session",
    "bad_seal",
    "replayed",
    "bad_handshake",
    "rate_limited",
    "malformed",
    "unknown_neighbour",
    "refused_neighbour",
    "neighbour_limit",
    "stale_control",
    "hop_limit",
    "no_route",
    "back_to_sender",
    "starting",
    "stale_call",
    "bad_digest",
    "reassembly_full",
    "no_buffer",
    "worker_queue_full",
    "control_queue_full",
    "transmit_full",
});
static_assert(drop_names.size() == static_cast<std::size_t>(Drop::transmit_full) + 1);

// One set for each thread.
class DropCounters {
 public:
  void count(Drop cause, std::uint64_t frames = 1) {
    counters_[static_cast<std::size_t>(cause)].add(frames);
  }
  std::uint64_t operator[](Drop cause) const {
    return counters_[static_cast<std::size_t>(cause)].get();
  }

 private:
  std::array<Counter, drop_names.size()> counters_;
};

}  // namespace peerplane
