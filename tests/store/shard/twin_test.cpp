// Random operations on a shard that keeps running out of memory, checked against a std::map.
#include <gtest/gtest.h>

#include <algorithm>
#include <map>

#include "dataplane/base/random.hpp"
#include "tests/store/shard/test_shard.hpp"

namespace peerplane::test {
namespace {

struct Workload {
  const char* name;
  std::size_t memory;
  std::size_t keys;
  std::size_t longest_key;
  std::size_t longest_value;
  std::size_t steps;
};

class ShardTwin : public testing::TestWithParam<Workload> {
 protected:
  ShardTwin() {
    while (noise_.size() < GetParam().longest_value + noise_offsets) {
      noise_ += to_text(bytes_of(random_.next()));
    }
  }

  // Phases of mostly putting and of mostly erasing alternate, so that the index grows and shrinks.
  void step(std::size_t number) {
    const bool growing = number * 8 / GetParam().steps % 2 == 0;
    const std::string key = random_key();
    const std::uint64_t dice = random_.below(100);
    if (dice < (growing ? 70 : 10)) {
      put(key);
    } else if (dice < 80) {
      ASSERT_EQ(shard_.erase(key), live(key) != nullptr);
      twin_.erase(key);
    } else if (dice < 90) {
      refresh(key);
    } else {
      shard_.now += Duration(random_.below(run_time.count() * 20 / GetParam().steps));
      if (dice < 93) shard_->reclaim(shard_.now, random_.below(40));
    }
    check(key);
    ASSERT_LE(shard_->used_bytes(), GetParam().memory);
  }

  // Also that reclaiming leaves no record that expired more than the slack ago.
  void check_everything() {
    shard_.reclaim_all();
    std::erase_if(twin_, [&](const auto& entry) {
      return entry.second.expiry <= shard_.now - Shard::reclaim_slack;
    });
    ASSERT_LE(shard_->records(), twin_.size());
    for (const auto& [key, entry] : twin_) ASSERT_NO_FATAL_FAILURE(check(key));
  }

  void empty() {
    shard_.now += run_time;
    check_everything();
    for (const auto& [key, entry] : twin_) ASSERT_TRUE(shard_.erase(key));
    EXPECT_EQ(shard_->records(), 0);
    EXPECT_EQ(shard_->used_bytes(), 0);
    EXPECT_GT(refusals_, 0);
  }

 private:
  static constexpr Duration run_time = 100s;
  static constexpr std::size_t noise_offsets = 4096;

  struct Entry {
    std::string_view value;
    Instant expiry;
    Version version;
  };

  std::string random_key() {
    const std::uint64_t number = random_.below(GetParam().keys);
    if (number == 0) return "";
    std::string key = std::to_string(number);
    const std::size_t longest = number % 8 == 0 ? GetParam().longest_key : 16;
    key.resize(std::max(key.size(), scale_to(mix_bits(number), longest + 1)), '.');
    return key;
  }

  // Of any order of magnitude, and often next to a whole number of chunks or the longest.
  std::string_view random_value() {
    const std::size_t longest = GetParam().longest_value;
    std::size_t size = random_.below((2 * longest >> random_.below(std::bit_width(longest))) + 1);
    if (random_.chance(0.3)) {
      const std::size_t whole = size / StoredRecord::chunk_payload + 1;
      size = whole * StoredRecord::chunk_payload - 9 + random_.below(19);
    }
    return std::string_view(noise_).substr(random_.below(noise_offsets), std::min(size, longest));
  }

  Instant random_expiry() {
    if (random_.chance(0.1)) return never;
    return shard_.now + Duration(random_.below(run_time.count() / 4));
  }

  static Instant rounded(Instant expiry) {
    return expiry == never ? never : expiry - (expiry - TestShard::start) % 1ms;
  }

  Entry* live(const std::string& key) {
    const auto found = twin_.find(key);
    return found != twin_.end() && shard_.now < found->second.expiry ? &found->second : nullptr;
  }

  void put(const std::string& key) {
    const std::string_view value = random_value();
    const Instant expiry = random_expiry();
    const Version version{random_.next(), static_cast<std::uint32_t>(random_.next())};
    if (shard_.put(key, value, expiry, version)) {
      twin_[key] = {value, rounded(expiry), version};
      return;
    }
    ++refusals_;
    const Entry* old = live(key);
    ASSERT_TRUE(old == nullptr || old->value.size() != value.size());
    // Not while there is room for the value and a page for each structure, and some to spare for
    // the side tables and the links between chunks.
    ASSERT_GT(shard_->used_bytes() + value.size() + 6 * PagePool::page_size, GetParam().memory);
  }

  void refresh(const std::string& key) {
    const Instant expiry = random_expiry();
    const Version version{random_.next(), static_cast<std::uint32_t>(random_.next())};
    Entry* entry = live(key);
    ASSERT_EQ(shard_.refresh(key, expiry, version), entry != nullptr);
    if (entry != nullptr) *entry = {entry->value, rounded(expiry), version};
  }

  void check(const std::string& key) {
    const Entry* entry = live(key);
    const std::optional<Record> record = shard_.find(key);
    ASSERT_EQ(record.has_value(), entry != nullptr) << key;
    if (entry == nullptr) return;
    ASSERT_EQ(record->expiry(), entry->expiry);
    ASSERT_EQ(record->version(), entry->version);
    ASSERT_TRUE(shard_.get(key) == entry->value) << key;
  }

  Random random_{seed()};
  TestShard shard_{GetParam().memory};
  std::map<std::string, Entry> twin_;
  std::string noise_;  // Every value is a piece of it.
  std::size_t refusals_ = 0;
};

TEST_P(ShardTwin, Agrees) {
  for (std::size_t number = 0; number < GetParam().steps; ++number) {
    ASSERT_NO_FATAL_FAILURE(step(number)) << "step " << number;
    if (number % (GetParam().steps / 25) == 0) {
      ASSERT_NO_FATAL_FAILURE(check_everything()) << "step " << number;
    }
  }
  empty();
}

INSTANTIATE_TEST_SUITE_P(
    Workloads, ShardTwin,
    testing::Values(Workload{"least_memory", Shard::min_memory, 500, 40, 5000, 50'000},
                    Workload{"many_small", mebibyte, 60'000, 24, 24, 400'000},
                    Workload{"every_class", 3 * mebibyte, 5000, max_stored_key_size, 7000, 150'000},
                    Workload{"long_values", 6 * mebibyte, 150, max_stored_key_size, max_value_size,
                             8000}),
    [](const auto& workload) { return workload.param.name; });

}  // namespace
}  // namespace peerplane::test
