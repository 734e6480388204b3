// The recent events of one key or channel at its hash node, numbered in order, and the leases of
// those who read them. Owned by one worker's WatchTable.
//
// All watchers share the one log, and each has only a place in it. So a slow watcher costs no
// memory of its own: the log drops its oldest events, and that watcher finds a gap.
#pragma once

#include <deque>
#include <map>

#include "store/watch/watch_wire.hpp"

namespace peerplane {

struct Lease {
  using Holder = std::pair<std::uint64_t, std::uint8_t>;  // A node's address, and its worker.

  MessageHeader ticket;  // Of the last request. Notifications go back the same way.
  std::uint64_t subscription = 0;
  std::uint32_t listeners = 0;
  Instant until;
  std::uint64_t acknowledged = 0;  // The holder has all events before this one.
  std::uint64_t sent = 0;
  bool is_behind = false;  // It has been told to ask, and is pushed nothing until it does.
};

class EventLog {
 public:
  static constexpr std::size_t max_bytes = 8 << 20;

  static std::size_t cost_of(const Buffer& event) { return event.size() + 64; }

  std::uint64_t first() const { return end_ - events_.size(); }
  std::uint64_t end() const { return end_; }
  std::size_t bytes() const { return bytes_; }

  void add(Buffer event) {
    bytes_ += cost_of(event);
    events_.push_back(std::move(event));
    ++end_;
  }
  void drop_oldest() {
    bytes_ -= cost_of(events_.front());
    events_.pop_front();
  }
  // Appends those from `next` on while `body` stays within `most` bytes, and returns the next one.
  std::uint64_t copy_to(Buffer& body, std::uint64_t next, std::size_t most) const {
    for (; next < end_ && body.size() + events_[next - first()].size() <= most; ++next)
      append(body, events_[next - first()]);
    return next;
  }

 private:
  std::deque<Buffer> events_;
  std::uint64_t end_ = 0;
  std::size_t bytes_ = 0;
};

}  // namespace peerplane
