// The events of one watch that its reader has yet to take. Its owner guards it.
//
// Each event holds the key's whole state. So when the reader falls behind, all that wait are
// replaced by one `missed` with the latest state, and the reader still ends with the true value.
#pragma once

#include <deque>

#include "control/api/peerplane/client.hpp"

namespace peerplane {

class EventQueue {
 public:
  static constexpr std::size_t max_bytes = 8 << 20;
  static constexpr std::size_t max_total_bytes = 64 << 20;  // Of those that share `total`.

  explicit EventQueue(std::size_t& total) : total_(total) {}

  bool empty() const { return events_.empty(); }

  void push(api::Event event) {
    using Kind = api::Event::Kind;
    const bool is_full = bytes_ + cost_of(event) > max_bytes || total_ > max_total_bytes;
    if (is_full && !empty() && event.kind < Kind::interrupted) {
      clear();
      event.kind = Kind::missed;
    }
    bytes_ += cost_of(event);
    total_ += cost_of(event);
    events_.push_back(std::move(event));
  }
  api::Event pop() {
    api::Event event = std::move(events_.front());
    events_.pop_front();
    bytes_ -= cost_of(event);
    total_ -= cost_of(event);
    return event;
  }
  // Its owner calls this last, to give its share of the total back.
  void clear() {
    while (!empty()) pop();
  }

 private:
  static std::size_t cost_of(const api::Event& event) {
    return sizeof event + (event.value ? event.value->size() : 0);
  }

  std::size_t& total_;
  std::deque<api::Event> events_;
  std::size_t bytes_ = 0;
};

}  // namespace peerplane
