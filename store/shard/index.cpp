#include "store/shard/index.hpp"

#include "dataplane/base/invariant.hpp"

namespace peerplane {
namespace {

// With room for the link back.
constexpr std::size_t overflow_node_size = sizeof(Bucket) + reference_unit;

// The bucket that this one was split from.
std::size_t parent_of(std::size_t number) {
  return number - std::bit_floor(number);
}

template <typename Visitor>
void for_each_entry(const Bucket& bucket, Visitor visit) {
  for (Bucket::Entries left = bucket.occupied(); left != 0; left &= left - 1) {
    const int number = std::countr_zero(left);
    visit(bucket.tags[number], bucket.records[number]);
  }
}

}  // namespace

Index::Index(PagePool& pool, std::uint64_t seed)
    : pool_(pool), seed_(seed), overflow_(pool, overflow_node_size) {}

// The record or the overflow bucket that a search would read next, or else its own bucket.
Reference Index::likely_place(KeyHash hash) const {
  const Bucket& home = bucket(home_of(hash));
  const Bucket::Entries found = home.matching(tag_of(hash));
  if (found != 0) return home.records[std::countr_zero(found)];
  return home.next != Reference::none ? home.next : home_of(hash);
}

void Index::warm(std::span<const KeyHash> hashes) const {
  for (const KeyHash hash : hashes) prefetch_bucket(hash);
  if (bucket_count_ == 0 || hashes.size() < 2) return;
  while (!hashes.empty()) {
    // Neither a record nor an overflow bucket is aligned to a cache line, so two lines of each.
    std::array<Reference, 256> lines;
    const std::size_t count = std::min(hashes.size(), lines.size() / 2);
    for (std::size_t i = 0; i < count; ++i) {
      const Reference place = likely_place(hashes[i]);
      lines[2 * i] = place;
      lines[2 * i + 1] =
          PagePool::page_of(place + 64) == PagePool::page_of(place) ? place + 64 : place;
    }
    for (const Reference line : std::span(lines).first(2 * count)) pool_.prefetch(line);
    for (const Reference line : std::span(lines).first(2 * count)) pool_.touch(line);
    hashes = hashes.subspan(count);
  }
}

std::ptrdiff_t Index::pages_needed_to_insert(KeyHash hash) const {
  if (bucket_count_ == 0) return 1;
  const bool splits = size_ + 1 > bucket_count_ * split_above;
  const bool overflows = bucket(end_of_chain(home_of(hash))).occupied() == Bucket::all;
  return (splits && bucket_count_ % buckets_per_page == 0 ? 1 : 0) +
         (overflows ? overflow_.pages_needed(1) : 0);
}

void Index::insert(KeyHash hash, Reference record) {
  if (bucket_count_ == 0) push_home();
  add(home_of(hash), tag_of(hash), record);
  if (++size_ > bucket_count_ * split_above) split();
}

void Index::replace(KeyHash hash, Reference record, Reference replacement) {
  const Entry entry = entry_of(hash, record);
  entry.bucket->records[entry.number] = replacement;
}

void Index::erase(KeyHash hash, Reference record) {
  const Entry hole = entry_of(hash, record);
  const Reference chain = home_of(hash);
  if (bucket(chain).next == Reference::none) {
    hole.bucket->tags[hole.number] = Bucket::vacant;
  } else {
    const Reference end = end_of_chain(chain);
    Bucket& last = bucket(end);
    const int filler = std::countr_zero(last.occupied());
    hole.bucket->tags[hole.number] = last.tags[filler];
    hole.bucket->records[hole.number] = last.records[filler];
    last.tags[filler] = Bucket::vacant;
    if (last.occupied() == 0) overflow_.remove(end);
  }
  --size_;

  // Runs once at most, unless merges had to wait for a page: each may need an overflow bucket.
  while (bucket_count_ > 1 && size_ < (bucket_count_ - 1) * merge_below &&
         (pool_.free_pages() > 0 || overflow_.pages_needed(1) == 0)) {
    merge();
  }
  if (size_ == 0 && bucket_count_ == 1) pop_home();
}

Index::Entry Index::entry_of(KeyHash hash, Reference record) const {
  const Entry entry = search(hash, [&](Reference candidate) { return candidate == record; });
  invariant(entry.bucket != nullptr, "every record is indexed under the hash of its key");
  return entry;
}

Reference Index::end_of_chain(Reference place) const {
  while (bucket(place).next != Reference::none) place = bucket(place).next;
  return place;
}

std::size_t Index::chain_length(Reference place) const {
  std::size_t length = 0;
  for (; place != Reference::none; place = bucket(place).next) ++length;
  return length;
}

void Index::add(Reference chain, std::uint8_t tag, Reference record) {
  Reference end = end_of_chain(chain);
  Bucket::Entries vacancies = bucket(end).matching(Bucket::vacant);
  if (vacancies == 0) {
    end = overflow_.append(end);
    bucket(end).tags = {};
    vacancies = Bucket::all;
  }
  const int number = std::countr_zero(vacancies);
  bucket(end).tags[number] = tag;
  bucket(end).records[number] = record;
}

// Removes the entries of a chain's first bucket, and moves those of the second up.
Bucket Index::take_front(Reference chain) {
  Bucket& first = bucket(chain);
  const Bucket taken = first;
  if (first.next == Reference::none) {
    first.tags = {};
  } else {
    first.tags = bucket(first.next).tags;
    first.records = bucket(first.next).records;
    overflow_.remove(first.next);
  }
  return taken;
}

void Index::push_home() {
  if (bucket_count_ % buckets_per_page == 0) {
    const PageNumber page = pool_.take();
    directory_.reserve(pool_.table_capacity());
    directory_.push_back(page);
  }
  bucket(home(bucket_count_)) = {.next = Reference::none};
  mask_ = std::bit_ceil(++bucket_count_) - 1;
}

void Index::pop_home() {
  mask_ = std::bit_ceil(--bucket_count_) - 1;
  if (bucket_count_ % buckets_per_page == 0) {
    pool_.give_back(directory_.back());
    directory_.pop_back();
  }
}

// Each entry leaves the front of the old chain and joins the end of the right one. The two chains
// together never need more overflow buckets than the old one had.
void Index::split() {
  const Reference chain = home(parent_of(bucket_count_));
  push_home();
  for (std::size_t left = chain_length(chain); left > 0; --left) {
    for_each_entry(take_front(chain), [&](std::uint8_t tag, Reference record) {
      add(home_of(hash_of(record)), tag, record);
    });
  }

  // The next split, a few inserts from now, will hash these records' keys.
  for (Reference place = home(parent_of(bucket_count_)); place != Reference::none;
       place = bucket(place).next) {
    for_each_entry(bucket(place), [&](std::uint8_t, Reference record) {
      pool_.prefetch(record);
      pool_.prefetch(record + 64);
    });
  }
}

void Index::merge() {
  const Reference chain = home(bucket_count_ - 1);
  const Reference parent = home(parent_of(bucket_count_ - 1));
  for (std::size_t left = chain_length(chain); left > 0; --left) {
    for_each_entry(take_front(chain),
                   [&](std::uint8_t tag, Reference record) { add(parent, tag, record); });
  }
  pop_home();
}

}  // namespace peerplane
