#include <gtest/gtest.h>

#include <algorithm>

#include "dataplane/base/random.hpp"
#include "tests/store/shard/test_shard.hpp"

namespace peerplane::test {
namespace {

bool untouched(Bytes memory) {
  return std::ranges::all_of(memory, [](std::byte byte) { return byte == TestShard::junk; });
}

TEST(ShardMemory, IsTouchedOnlyAsNeededAndFromTheFront) {
  TestShard shard(mebibyte);
  EXPECT_FALSE(shard.find("key"));
  EXPECT_FALSE(shard.erase("key"));
  EXPECT_EQ(shard->reclaim(shard.now + 1h, 100), 0);
  EXPECT_EQ(shard->used_bytes(), 0);
  EXPECT_TRUE(untouched(shard.memory()));

  for (std::size_t number = 0; number < 1000; ++number) {
    ASSERT_TRUE(shard.put(key_of(number), "value"));
    ASSERT_TRUE(shard.erase(key_of(number)));
  }
  EXPECT_TRUE(untouched(shard.memory().subspan(2 * PagePool::page_size)));
}

TEST(ShardMemory, FillsUpToItsLimitAndEmptiesCompletely) {
  for (const std::size_t size : {Shard::min_memory, mebibyte + 1000}) {
    for (const std::size_t value_size : {0, 32, 300, 2039, 2040, 5000}) {
      TestShard shard(size);
      const std::size_t count = shard.fill(std::string(value_size, 'v'));
      EXPECT_LE(shard->used_bytes(), size);
      EXPECT_GE(shard->used_bytes(), size - 4 * PagePool::page_size);
      for (std::size_t number = 0; number < count; ++number) {
        ASSERT_TRUE(shard.erase(key_of(number)));
      }
      EXPECT_EQ(shard->used_bytes(), 0);
    }
  }
}

TEST(ShardMemory, WhenFullRefusesGrowthButNotAnOverwrite) {
  TestShard shard(mebibyte);
  const Instant expiry = shard.now + 1s;
  ASSERT_TRUE(shard.put("long", std::string(100'000, 'a'), expiry, {.clock = 7}));
  shard.fill("aaaa");

  EXPECT_FALSE(shard.put("long", std::string(200'000, 'b'), never, {.clock = 8}));
  EXPECT_TRUE(shard.get("long") == std::string(100'000, 'a'));
  EXPECT_EQ(shard.find("long")->expiry(), expiry);
  EXPECT_EQ(shard.find("long")->version().clock, 7);
  EXPECT_FALSE(shard.put(key_of(0), std::string(100'000, 'b')));
  EXPECT_EQ(shard.get(key_of(0)), "aaaa");

  EXPECT_TRUE(shard.put(key_of(0), "cccc"));
  EXPECT_TRUE(shard.put("long", std::string(100'000, 'c')));
  EXPECT_TRUE(shard.get("long") == std::string(100'000, 'c'));
  EXPECT_TRUE(shard.put("long", std::string(500, 'd')));  // Paid for by the chunks it frees.
}

TEST(ShardMemory, FreedAtOneSizeServesAnother) {
  Random random(seed());
  for (const auto& [before, after] : {std::pair{32, 1000}, {1000, 32}, {32, 20'000}, {5000, 100}}) {
    const std::string old_value(before, 'a');
    const std::string new_value(after, 'b');
    const std::size_t when_fresh = TestShard().fill(new_value);

    TestShard shard;
    const std::size_t count = shard.fill(old_value);
    while (shard->records() > count / 10) shard.erase(key_of(random.below(count)));
    EXPECT_GE(shard.fill(new_value, never, count), when_fresh * 87 / 100) << before << " " << after;
  }
}

// The index repeats its shape with each doubling, so a little over one covers any larger count.
TEST(ShardMemory, ASmallRecordCostsAtMost88BytesGrowingOrShrinking) {
  constexpr std::size_t least = 100'000;
  constexpr std::size_t most = 300'000;
  const std::string value(32, 'v');
  TestShard shard(32 * mebibyte);
  for (std::size_t count = 1; count <= most; ++count) {
    ASSERT_TRUE(shard.put(key_of(count), value, shard.now + 1h));
    ASSERT_LE(shard->used_bytes(), 88 * std::max(count, least));
  }
  for (std::size_t count = most; count >= least; --count) {
    ASSERT_LE(shard->used_bytes(), 88 * count);
    ASSERT_TRUE(shard.erase(key_of(count)));
  }
}

}  // namespace
}  // namespace peerplane::test
