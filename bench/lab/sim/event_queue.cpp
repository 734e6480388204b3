#include "bench/lab/sim/event_queue.hpp"

#include <algorithm>
#include <array>
#include <numeric>

namespace peerplane::lab {

void EventQueue::sort_by_node(std::vector<Event>& batch) {
  constexpr std::size_t few = 256;
  if (batch.size() < 2) return;
  if (batch.size() < few) {
    std::ranges::stable_sort(batch, {}, &Event::node);
    return;
  }
  // A radix sort, which is stable too.
  constexpr unsigned digit_bits = 10;
  const std::uint64_t highest = std::ranges::max(batch, {}, &Event::node).node;
  scratch_.resize(batch.size());
  for (unsigned shift = 0; highest >> shift != 0; shift += digit_bits) {
    const auto digit = [&](Event event) { return event.node >> shift & ((1U << digit_bits) - 1); };
    std::array<std::uint32_t, 1U << digit_bits> starts{};
    for (const Event event : batch) ++starts[digit(event)];
    std::exclusive_scan(starts.begin(), starts.end(), starts.begin(), 0U);
    for (const Event event : batch) scratch_[starts[digit(event)]++] = event;
    batch.swap(scratch_);
  }
}

}  // namespace peerplane::lab
