// Finds a record's slot from its key, by linear hashing: the table grows and shrinks one bucket at
// a time, so it never pauses to rehash. Owned by the shard's thread.
//
// A full bucket is continued in a chain of overflow buckets. Only the last bucket of a chain has
// vacancies, and an overflow bucket is never empty.
#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <vector>

#include "dataplane/base/bytes.hpp"
#include "dataplane/base/hash.hpp"
#include "store/shard/bucket.hpp"
#include "store/shard/chain_array.hpp"
#include "store/shard/page_pool.hpp"
#include "store/shard/stored_record.hpp"

namespace peerplane {

struct KeyHash {
  std::uint64_t bits = 0;
};

class Index {
 public:
  static constexpr std::size_t table_bytes_per_page = sizeof(PageNumber);

  Index(PagePool& pool, std::uint64_t seed);

  std::size_t size() const { return size_; }
  KeyHash hash(Bytes key) const { return {hash_bytes(key, seed_)}; }
  KeyHash hash_of(Reference record) const { return hash(StoredRecord(pool_, record).key()); }

  void prefetch_bucket(KeyHash hash) const {
    if (bucket_count_ > 0) pool_.prefetch(home_of(hash));
  }

  // Brings what searches for these keys will read into the cache, so that their misses overlap.
  void warm(std::span<const KeyHash> hashes) const;

  // None if the key is absent.
  Reference find(Bytes key, KeyHash hash) const {
    if (bucket_count_ == 0) return Reference::none;
    const Entry entry = search(hash, [&](Reference record) {
      return to_text(StoredRecord(pool_, record).key()) == to_text(key);
    });
    return entry.bucket != nullptr ? entry.bucket->records[entry.number] : Reference::none;
  }

  // Visits one bucket. The cursor runs through hashes with their bits reversed, in which order
  // each bucket is one unbroken range, however buckets split and merge meanwhile.
  template <typename Visit>
  std::uint64_t scan(std::uint64_t cursor, Visit visit) const {
    if (bucket_count_ == 0) return 0;
    KeyHash hash;
    const auto bits = static_cast<int>(std::bit_width(mask_));
    for (int bit = 0; bit < bits; ++bit) hash.bits |= (cursor >> (63 - bit) & 1) << bit;
    for (Reference place = home_of(hash); place != Reference::none; place = bucket(place).next) {
      for (Bucket::Entries left = bucket(place).occupied(); left != 0; left &= left - 1) {
        visit(bucket(place).records[std::countr_zero(left)]);
      }
    }
    const bool is_split = (hash.bits | (mask_ ^ mask_ >> 1)) < bucket_count_;
    return (cursor | UINT64_MAX >> (is_split ? bits : bits - 1)) + 1;
  }

  std::ptrdiff_t pages_needed_to_insert(KeyHash hash) const;
  // The record is written, its key is absent, and the caller has checked the pages needed.
  void insert(KeyHash hash, Reference record);
  // These two do not read the record, which must be in the index.
  void replace(KeyHash hash, Reference record, Reference replacement);
  void erase(KeyHash hash, Reference record);

 private:
  // Records for each bucket. A bucket not yet split in this round holds up to twice the mean, so
  // six is the most at which overflow stays rare.
  static constexpr std::size_t split_above = 6;
  static constexpr std::size_t merge_below = 5;
  static constexpr std::size_t buckets_per_page = PagePool::page_size / sizeof(Bucket);

  struct Entry {
    Bucket* bucket = nullptr;
    int number = 0;
  };

  // From bits that choose no bucket, and that scale_to() leaves alone when it picks a shard.
  static std::uint8_t tag_of(KeyHash hash) {
    return std::max<std::uint8_t>(static_cast<std::uint8_t>(hash.bits >> 32), Bucket::vacant + 1);
  }

  Bucket& bucket(Reference place) const { return *reinterpret_cast<Bucket*>(pool_.at(place)); }
  Reference home(std::size_t number) const {
    return PagePool::start_of(directory_[number / buckets_per_page]) +
           number % buckets_per_page * sizeof(Bucket);
  }
  Reference home_of(KeyHash hash) const {
    // Without a branch: whether a bucket has been split cannot be predicted.
    const bool unsplit = (hash.bits & mask_) >= bucket_count_;
    return home(hash.bits & (mask_ >> static_cast<unsigned>(unsplit)));
  }

  template <typename Predicate>
  Entry search(KeyHash hash, Predicate is_wanted) const {
    const std::uint8_t tag = tag_of(hash);
    for (Reference place = home_of(hash); place != Reference::none; place = bucket(place).next) {
      Bucket& here = bucket(place);
      for (Bucket::Entries found = here.matching(tag); found != 0; found &= found - 1) {
        const int number = std::countr_zero(found);
        if (is_wanted(here.records[number])) return {&here, number};
      }
    }
    return {};
  }

  Reference likely_place(KeyHash hash) const;
  Entry entry_of(KeyHash hash, Reference record) const;
  Reference end_of_chain(Reference place) const;
  std::size_t chain_length(Reference place) const;
  void add(Reference chain, std::uint8_t tag, Reference record);
  Bucket take_front(Reference chain);
  void push_home();
  void pop_home();
  void split();
  void merge();

  PagePool& pool_;
  std::uint64_t seed_;
  std::size_t size_ = 0;
  std::size_t bucket_count_ = 0;  // Without overflow buckets.
  std::size_t mask_ = 0;          // The fewest low bits that can number them all.
  std::vector<PageNumber> directory_;
  ChainArray overflow_;
};

}  // namespace peerplane
