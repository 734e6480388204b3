#include <gtest/gtest.h>

#include <set>

#include "dataplane/base/random.hpp"
#include "tests/store/shard/test_shard.hpp"

namespace peerplane::test {
namespace {

bool put_kept(TestShard& shard, std::string_view key, std::string_view value, Instant expiry,
              Instant kept_until) {
  return shard->put(to_bytes(key), shard.hash(key), to_bytes(value), expiry, {7}, shard.now,
                    kept_until);
}

TEST(Tombstone, AnExpiredRecordKeepsItsVersionButNotItsValue) {
  TestShard shard;
  ASSERT_TRUE(put_kept(shard, "key", std::string(500'000, 'v'), shard.now + 1s, shard.now + 900h));
  shard.now += 2s;
  shard.reclaim_all();
  EXPECT_FALSE(shard.find("key"));
  EXPECT_EQ(shard->records(), 0U);
  EXPECT_EQ(shard->tombstones(), 1U);
  EXPECT_LT(shard->used_bytes(), 50'000U);

  shard.now += 900h - 2s - 1ms;
  EXPECT_EQ(shard->peek(to_bytes("key"), shard.hash("key"), shard.now)->version().clock, 7U);
  shard.now += 1s + Duration(900h) / 8192;  // The most by which a stay is rounded up.
  shard.reclaim_all();
  EXPECT_EQ(shard->tombstones(), 0U);
  EXPECT_EQ(shard->used_bytes(), 0U);
}

TEST(Tombstone, ItsEndDoesNotCreepAsAShortLifeIsRenewed) {
  TestShard shard;
  const auto kept_until = [&] {
    return shard->peek(to_bytes("key"), shard.hash("key"), shard.now)->kept_until();
  };
  ASSERT_TRUE(put_kept(shard, "key", "v", shard.now + 1s, shard.now + 168h));
  const Instant end = kept_until();
  for (int renewals = 0; renewals < 1000; ++renewals) {
    shard.now += 7ms;
    ASSERT_TRUE(put_kept(shard, "key", "v", shard.now + 1s, kept_until()));
  }
  EXPECT_EQ(kept_until(), end);
}

TEST(Tombstone, OneThatIsRetainedOutlivesItsEndUntilThatIsCalledOff) {
  TestShard shard;
  ASSERT_TRUE(put_kept(shard, "key", "v", shard.now + 1s, {}));
  shard->retain_from(7);
  for (int hours = 0; hours < 3; ++hours) {
    shard.now += 1h;
    EXPECT_TRUE(shard->peek(to_bytes("key"), shard.hash("key"), shard.now)) << "before a sweep";
    shard.reclaim_all();
    EXPECT_FALSE(shard.find("key"));
    EXPECT_EQ(shard->tombstones(), 1U);
  }
  shard->retain_from(8);
  shard.now += 2s;
  shard.reclaim_all();
  EXPECT_EQ(shard->used_bytes(), 0U);
  EXPECT_EQ(shard->forgotten(), 0U);
}

TEST(Tombstone, RetainedOnesGiveWayToLiveRecordsAndAreCounted) {
  TestShard shard;
  shard->retain_from(0);
  std::size_t count = 0;
  while (put_kept(shard, key_of(count), "", shard.now + 1s, {})) ++count;
  shard.now += 2s;
  shard.reclaim_all();
  EXPECT_GT(shard->tombstones(), count / 2);
  EXPECT_EQ(shard->tombstones() + shard->forgotten(), count);
  for (std::size_t i = 0; i < count / 8; ++i)
    ASSERT_TRUE(put_kept(shard, key_of(count + i), "", shard.now + 1h, {})) << i;
}

TEST(Tombstone, ReplacesARecordInAFullShardAndFreesItsPlace) {
  TestShard by_memory(mebibyte);
  by_memory.fill(std::string(100, 'v'));
  EXPECT_TRUE(put_kept(by_memory, key_of(0), "", {}, by_memory.now + 1s));

  TestShard by_count(mebibyte, 1);
  ASSERT_TRUE(by_count.put("a", "v"));
  ASSERT_TRUE(put_kept(by_count, "a", "", {}, by_count.now + 1s));
  EXPECT_TRUE(by_count.put("b", "v"));
  EXPECT_FALSE(by_count.put("a", "v"));
}

TEST(Scan, SeesEveryLastingRecordWhileTheIndexGrowsAndShrinks) {
  TestShard shard;
  Random random(seed());
  for (std::size_t i = 0; i < 2000; ++i) ASSERT_TRUE(shard.put(key_of(i), "lasting"));
  std::set<std::string> seen;
  std::size_t extra = 0;
  std::uint64_t cursor = 0;
  do {
    cursor = shard->scan(cursor, shard.now, [&](const Record& record) {
      if (record.value_size() > 0) seen.emplace(to_text(record.key()));
    });
    const std::size_t wanted = random.chance(0.05) ? random.below(4000) : extra;
    for (; extra < wanted; ++extra) shard.put(key_of(10'000 + extra), "");
    while (extra > wanted) shard.erase(key_of(10'000 + --extra));
  } while (cursor != 0);
  EXPECT_EQ(seen.size(), 2000U);
}

}  // namespace
}  // namespace peerplane::test
