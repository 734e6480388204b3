#include <gtest/gtest.h>

#include "tests/store/shard/test_shard.hpp"

namespace peerplane::test {
namespace {

void put_many(TestShard& shard, std::size_t first, std::size_t count, Instant expiry) {
  for (std::size_t number = first; number < first + count; ++number) {
    ASSERT_TRUE(shard.put(key_of(number), "value", expiry));
  }
}

TEST(ShardExpiry, ARecordIsGoneAtItsExpiry) {
  TestShard shard;
  const Instant expiry = shard.now + 10ms;
  ASSERT_TRUE(shard.put("key", "value", expiry));
  shard.now = expiry - 1ns;
  EXPECT_TRUE(shard.find("key"));
  shard.now = expiry;
  EXPECT_FALSE(shard.find("key"));
  EXPECT_FALSE(shard.refresh("key", never));
  EXPECT_FALSE(shard.erase("key"));
  EXPECT_EQ(shard->expired(), 1);
}

TEST(ShardExpiry, IsRoundedDownAndClamped) {
  TestShard shard;
  ASSERT_TRUE(shard.put("fraction", "", shard.now + 11ms - 1ns));
  ASSERT_TRUE(shard.put("past", "", Instant::min()));
  ASSERT_TRUE(shard.put("far", "", never - 1ns));
  ASSERT_TRUE(shard.put("endless", "", never));
  EXPECT_EQ(shard.find("fraction")->expiry(), shard.now + 10ms);
  EXPECT_FALSE(shard.find("past"));
  EXPECT_GT(shard.find("far")->expiry(), shard.now + std::chrono::years(34));
  EXPECT_LT(shard.find("far")->expiry(), never);
  EXPECT_EQ(shard.find("endless")->expiry(), never);
}

TEST(ShardExpiry, NextReclaimFollowsTheEarliestRecord) {
  TestShard shard;
  EXPECT_EQ(shard->next_reclaim(), never);
  ASSERT_TRUE(shard.put("key", "value"));
  EXPECT_EQ(shard->next_reclaim(), never);
  ASSERT_TRUE(shard.put("key", "value", shard.now + 9s));
  EXPECT_EQ(shard->next_reclaim(), shard.now + 9s + Shard::reclaim_slack);
  ASSERT_TRUE(shard.refresh("key", shard.now + 5s));
  const Instant due = shard.now + 5s + Shard::reclaim_slack;
  EXPECT_EQ(shard->next_reclaim(), due);

  EXPECT_EQ(shard->reclaim(due - 1ns, 100), 0);
  EXPECT_EQ(shard->reclaim(due, 100), 1);
  EXPECT_EQ(shard->next_reclaim(), never);
}

TEST(ShardExpiry, ReclaimKeepsToItsBudgetAndFinishes) {
  constexpr std::size_t count = 10'000;
  for (const std::size_t budget : {1, 7, 1000}) {
    TestShard shard;
    put_many(shard, 0, count, shard.now + 1s);
    shard.now += 2s;
    EXPECT_EQ(shard->reclaim(shard.now, 0), 0);
    while (shard->next_reclaim() <= shard.now) {
      const std::uint64_t before = shard->inspected();
      ASSERT_LE(shard->reclaim(shard.now, budget), budget);
      ASSERT_LE(shard->inspected() - before, budget);
    }
    EXPECT_EQ(shard->expired(), count);
    EXPECT_EQ(shard->inspected(), count);
    EXPECT_EQ(shard->used_bytes(), 0);
  }
}

TEST(ShardExpiry, ALongValueUsesUpTheBudget) {
  TestShard shard;
  ASSERT_GT(shard.fill(std::string(500'000, 'v'), shard.now + 1s), 1);
  EXPECT_EQ(shard->reclaim(shard.now + 2s, 100), 1);
}

TEST(ShardExpiry, ReclaimSkipsPagesThatAreNotDue) {
  TestShard shard;
  put_many(shard, 0, 20'000, shard.now + 1h);
  ASSERT_TRUE(shard.refresh(key_of(10'000), shard.now + 1s));
  EXPECT_EQ(shard->reclaim(shard.now, SIZE_MAX), 0);
  EXPECT_EQ(shard->inspected(), 0);

  shard.now += 2s;
  EXPECT_EQ(shard.reclaim_all(), 1);
  EXPECT_LT(shard->inspected(), 400);  // One page.
  EXPECT_EQ(shard->next_reclaim(), TestShard::start + 1h + Shard::reclaim_slack);
}

TEST(ShardExpiry, APageIsSweptOncePerSlackAtMost) {
  constexpr std::size_t count = 300;  // On one page, expiring 3 ms apart.
  TestShard shard;
  for (std::size_t number = 0; number < count; ++number) {
    put_many(shard, number, 1, shard.now + 3ms * static_cast<int>(number));
  }
  for (; shard.now < TestShard::start + 2s; shard.now += 1ms) shard.reclaim_all();
  EXPECT_EQ(shard->records(), 0);
  EXPECT_LE(shard->inspected(), 4 * count);
}

TEST(ShardExpiry, ASweepSurvivesItsPageGoingToAnotherUse) {
  TestShard shard;
  put_many(shard, 0, 100, shard.now + 1s);
  shard.now += 2s;
  EXPECT_EQ(shard->reclaim(shard.now, 10), 10);
  for (std::size_t number = 0; number < 100; ++number) shard.erase(key_of(number));
  const std::string value(50'000, '\0');
  ASSERT_TRUE(shard.put("long", value));
  EXPECT_EQ(shard.reclaim_all(), 0);
  EXPECT_TRUE(shard.get("long") == value);
}

TEST(ShardExpiry, AFullShardReclaimsBeforeRefusing) {
  TestShard shard;
  const std::size_t count = shard.fill("value", shard.now + 1s);
  shard.now += 1s;
  EXPECT_TRUE(shard.put("other size", std::string(10'000, 'v')));
  EXPECT_GT(shard->records(), count * 9 / 10);
  EXPECT_GT(shard.fill("value", never, count), count * 9 / 10);
  EXPECT_EQ(shard->expired(), count);
}

}  // namespace
}  // namespace peerplane::test
