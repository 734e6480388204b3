// Frames waiting for one transmit queue of a port. Owned by that queue's worker.
//
// It rides out a device ring that is briefly full, as when the peer is waking up, so that a burst
// is delayed and not lost. It never blocks.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "dataplane/base/time.hpp"
#include "dataplane/io/port.hpp"
#include "dataplane/wire/drop.hpp"

namespace peerplane {

class TransmitQueue {
 public:
  TransmitQueue(Port& port, std::uint16_t queue, std::size_t capacity, DropCounters& drops)
      : port_(&port), queue_(queue), frames_(capacity), drops_(&drops) {}
  TransmitQueue(TransmitQueue&& other) noexcept = default;
  ~TransmitQueue() {
    if (!frames_.empty()) free_mbufs(waiting());
  }

  bool empty() const { return first_ == end_; }

  void push(rte_mbuf* frame) {
    if (end_ == frames_.size() && !make_room()) [[unlikely]] {
      drops_->count(Drop::transmit_full);
      return free_mbufs({&frame, 1});
    }
    frames_[end_++] = frame;
  }

  // Returns how many frames the device took.
  std::size_t flush() {
    std::size_t total = 0;
    while (!empty()) {
      const Burst burst = waiting().first(std::min<std::size_t>(end_ - first_, 2 * burst_size));
      const std::size_t taken = port_->transmit(queue_, burst);
      first_ += taken;
      total += taken;
      if (taken < burst.size()) break;
    }
    if (empty()) first_ = end_ = 0;
    if (total > 0) stalled_since_ = never;
    return total;
  }

  // Drops what waits for a device that has stopped taking frames.
  void expire(Instant now) {
    if (empty()) return;
    stalled_since_ = std::min(stalled_since_, now);
    if (now - stalled_since_ < longest_stall) return;
    drops_->count(Drop::transmit_full, end_ - first_);
    free_mbufs(waiting());
    first_ = end_ = 0;
    stalled_since_ = never;
  }

 private:
  static constexpr Duration longest_stall = 20ms;

  Burst waiting() { return Burst(frames_).subspan(first_, end_ - first_); }

  bool make_room() {
    if (first_ == 0) return false;
    std::ranges::copy(waiting(), frames_.begin());
    end_ -= std::exchange(first_, 0);
    return true;
  }

  Port* port_;
  std::uint16_t queue_;
  std::size_t first_ = 0;
  std::size_t end_ = 0;
  std::vector<rte_mbuf*> frames_;
  Instant stalled_since_ = never;
  DropCounters* drops_;
};

}  // namespace peerplane
