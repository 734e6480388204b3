#include "dataplane/base/wakeup_heap.hpp"

#include <gtest/gtest.h>

#include <algorithm>
#include <map>

#include "dataplane/base/random.hpp"
#include "tests/support/seed.hpp"

namespace peerplane {
namespace {

TEST(WakeupHeap, AgreesWithAMapOfEarliestRequests) {
  Random random(test::seed());
  WakeupHeap heap;
  std::map<std::uint32_t, Instant> twin;
  for (int step = 0; step < 20'000; ++step) {
    const Instant when(Duration(random.below(1000)));
    if (random.chance(0.6)) {
      const auto id = static_cast<std::uint32_t>(random.below(100));
      heap.wake_by(id, when);
      twin[id] = std::min(twin.try_emplace(id, when).first->second, when);
      continue;
    }
    Instant earliest = never;
    for (const auto& [id, due] : twin) earliest = std::min(earliest, due);
    ASSERT_EQ(heap.earliest(), earliest);
    const auto id = heap.pop_due(when);
    ASSERT_EQ(id.has_value(), earliest <= when);
    if (id) {
      ASSERT_EQ(twin.at(*id), earliest);
      twin.erase(*id);
    }
  }
}

}  // namespace
}  // namespace peerplane
