// Earliest-first wake-ups for small dense ids, with at most one entry for each id.
//
// An entry is a lower bound: it moves earlier but never later, and is never cancelled. The owner
// checks the real deadline when the id comes up, and asks again if it was early. Deadlines that are
// pushed back or dropped, as nearly all are, thus cost one comparison.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "dataplane/base/time.hpp"

namespace peerplane {

class WakeupHeap {
 public:
  static constexpr std::size_t bytes_per_id = 20;

  void reserve(std::size_t ids) {
    heap_.reserve(ids);
    places_.reserve(ids);
  }

  void wake_by(std::uint32_t id, Instant when) {
    if (id >= places_.size()) places_.resize(std::size_t{id} + 1, absent);
    std::size_t place = places_[id];
    if (place == absent) {
      place = heap_.size();
      heap_.emplace_back();
    } else if (heap_[place].when <= when) {
      return;
    }
    for (; place > 0 && when < heap_[(place - 1) / 2].when; place = (place - 1) / 2) {
      put(place, heap_[(place - 1) / 2]);
    }
    put(place, {when, id});
  }

  Instant earliest() const { return heap_.empty() ? never : heap_.front().when; }

  // Removes and returns an id whose time is `now` or earlier.
  std::optional<std::uint32_t> pop_due(Instant now) {
    if (heap_.empty() || heap_.front().when > now) return std::nullopt;
    const std::uint32_t due = heap_.front().id;
    const Entry last = heap_.back();
    heap_.pop_back();
    places_[due] = absent;
    if (heap_.empty()) return due;

    std::size_t place = 0;
    for (std::size_t child = 1; child < heap_.size(); child = 2 * place + 1) {
      if (child + 1 < heap_.size() && heap_[child + 1].when < heap_[child].when) ++child;
      if (last.when <= heap_[child].when) break;
      put(place, heap_[child]);
      place = child;
    }
    put(place, last);
    return due;
  }

 private:
  struct Entry {
    Instant when;
    std::uint32_t id = 0;
  };
  static constexpr std::uint32_t absent = UINT32_MAX;
  static_assert(bytes_per_id == sizeof(Entry) + sizeof(absent));

  void put(std::size_t place, Entry entry) {
    heap_[place] = entry;
    places_[entry.id] = static_cast<std::uint32_t>(place);
  }

  std::vector<Entry> heap_;
  std::vector<std::uint32_t> places_;
};

}  // namespace peerplane
