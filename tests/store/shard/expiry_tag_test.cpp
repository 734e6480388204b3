#include "store/shard/expiry_tag.hpp"

#include <gtest/gtest.h>

namespace peerplane::test {
namespace {

TEST(ExpiryTag, RecoversATimeFromAnyEstimateWithinItsToleranceAndLeavesOthersAlone) {
  for (UnixMilliseconds time(-3s); time < UnixMilliseconds(3s); time += 7ms) {
    const ExpiryTag tag = ExpiryTag::from_bits(ExpiryTag::of(time).bits());
    for (const auto error : {-250ms, -1ms, 0ms, 1ms, 250ms}) {
      ASSERT_EQ(tag.refine(time + error), time);
      ASSERT_EQ(tag.refine_distance(ExpiryTag::of(time - 1h), 1h + error), 1h);
    }
    ASSERT_EQ(tag.refine(time + 251ms), time + 251ms);
    ASSERT_EQ(ExpiryTag().refine(time), time);
    ASSERT_EQ(tag.refine_distance({}, 1ms), 1ms);
  }
}

}  // namespace
}  // namespace peerplane::test
