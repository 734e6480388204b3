#include <gtest/gtest.h>

#include <algorithm>
#include <vector>

#include "tests/store/shard/test_shard.hpp"

namespace peerplane::test {
namespace {

TEST(Shard, StoresAValueWithItsExpiryAndVersion) {
  TestShard shard;
  const Version version{UINT64_MAX, UINT32_MAX - 1};
  EXPECT_FALSE(shard.find("key"));
  ASSERT_TRUE(shard.put("key", "value", shard.now + 5s, version));
  EXPECT_EQ(shard.get("key"), "value");
  EXPECT_EQ(shard.find("key")->expiry(), shard.now + 5s);
  EXPECT_EQ(shard.find("key")->version(), version);

  EXPECT_TRUE(shard.refresh("key", shard.now + 9s, {.clock = 1}));
  EXPECT_EQ(shard.get("key"), "value");
  EXPECT_EQ(shard.find("key")->expiry(), shard.now + 9s);
  EXPECT_EQ(shard.find("key")->version(), Version{.clock = 1});

  EXPECT_TRUE(shard.erase("key"));
  EXPECT_FALSE(shard.erase("key"));
  EXPECT_FALSE(shard.refresh("key", never));
}

TEST(Shard, AcceptsTheShortestAndLongestAndNoLonger) {
  TestShard shard;
  const std::string key(max_stored_key_size, 'k');
  const std::string value(max_value_size, 'v');
  ASSERT_TRUE(shard.put({}, {}));
  ASSERT_TRUE(shard.put(key, value));
  EXPECT_FALSE(shard.put(key + "k", "v"));
  EXPECT_FALSE(shard.put(key, value + "v"));
  EXPECT_EQ(shard.get({}), "");
  EXPECT_TRUE(shard.get(key) == value);
  EXPECT_FALSE(shard.find(key + "k"));
}

TEST(Shard, KeepsNeighboursApartAtEverySizeUpToTwoChunks) {
  std::string pattern;
  while (pattern.size() < 3 * StoredRecord::chunk_size) pattern += std::to_string(pattern.size());
  for (const std::size_t key_size : {std::size_t{1}, std::size_t{8}, max_stored_key_size}) {
    TestShard shard;
    const std::string first(key_size, 'a');
    const std::string second(key_size, 'b');
    for (std::size_t size = 0; size <= 2 * StoredRecord::chunk_size; ++size) {
      ASSERT_TRUE(shard.put(first, pattern.substr(0, size)));
      ASSERT_TRUE(shard.put(second, pattern.substr(1, size)));
      ASSERT_TRUE(shard.put(first, pattern.substr(2, size)));
      ASSERT_EQ(shard.get(first), pattern.substr(2, size));
      ASSERT_EQ(shard.get(second), pattern.substr(1, size));
    }
  }
}

TEST(Shard, MaxRecordsRefusesOnlyNewKeys) {
  TestShard shard(mebibyte, 100);
  EXPECT_EQ(shard.fill("v", shard.now + 1s), 100);
  EXPECT_TRUE(shard.put(key_of(0), std::string(5000, 'v')));
  ASSERT_TRUE(shard.erase(key_of(1)));
  EXPECT_TRUE(shard.put("new", "v"));
  EXPECT_FALSE(shard.put("newer", "v"));

  shard.now += 1s;
  EXPECT_EQ(shard.fill("v", never, 1000), 98);
}

TEST(Shard, TellsApartKeysWhoseHashesCollide) {
  // The tag, and the bits that choose among 32 buckets. The bit above lets the chain split later.
  constexpr std::uint64_t colliding_bits = 0xff'0000'001f;
  TestShard shard;
  std::vector<std::string> keys;
  for (std::uint64_t number = 0; keys.size() < 150; ++number) {
    if ((shard->hash(bytes_of(number)).bits & colliding_bits) != 0) continue;
    keys.emplace_back(to_text(bytes_of(number)));
    ASSERT_TRUE(shard.put(keys.back(), keys.back()));
  }
  const auto all_found = [&] {
    return std::ranges::all_of(keys, [&](const auto& key) { return shard.get(key) == key; });
  };

  for (std::size_t number = 0; number < 1000; ++number) ASSERT_TRUE(shard.put(key_of(number), ""));
  EXPECT_TRUE(all_found());
  for (std::size_t number = 0; number < 1000; ++number) ASSERT_TRUE(shard.erase(key_of(number)));
  while (!keys.empty()) {
    ASSERT_TRUE(all_found());
    const auto middle = keys.begin() + std::ssize(keys) / 2;
    ASSERT_TRUE(shard.erase(*middle));
    ASSERT_FALSE(shard.find(*middle));
    keys.erase(middle);
  }
  EXPECT_EQ(shard->used_bytes(), 0);
}

TEST(SizeClass, IsTheSmallestThatFitsAndWastesLittle) {
  for (std::size_t size = 9; size <= slot_size_of(size_class_count - 1); ++size) {
    const std::size_t slot = slot_size_of(size_class_of(size));
    ASSERT_GE(slot, size);
    ASSERT_LT(slot_size_of(size_class_of(size) - 1), size);
    ASSERT_LE(slot - size, std::max<std::size_t>(7, size / 16));
    ASSERT_EQ(slot % reference_unit, 0);
  }
}

}  // namespace
}  // namespace peerplane::test
