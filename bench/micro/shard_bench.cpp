// One shard with 16-byte keys and 32-byte values. An item is one record found, put or reclaimed.
#include <benchmark/benchmark.h>
#include <sys/mman.h>

#include <array>
#include <cstdlib>
#include <memory>

#include "dataplane/base/random.hpp"
#include "store/shard/shard.hpp"

namespace peerplane {
namespace {

constexpr Instant start{};
constexpr Instant expiry = start + 60s;
constexpr std::size_t burst = 32;

using Key = std::array<std::uint64_t, 2>;
using Value = std::array<std::byte, 32>;

Key key_of(std::uint64_t number) {
  return {number, ~number};
}

// Faulted in beforehand, on huge pages if the kernel grants them.
class Arena {
 public:
  explicit Arena(std::size_t records)
      : size_((records * 96 / huge_page + 1) * huge_page),
        memory_(static_cast<std::byte*>(std::aligned_alloc(huge_page, size_)), std::free) {
    invariant(memory_ != nullptr, "the benchmark has its memory");
    madvise(memory_.get(), size_, MADV_HUGEPAGE);
    std::ranges::fill(bytes(), std::byte{1});
  }

  MutableBytes bytes() const { return {memory_.get(), size_}; }

 private:
  static constexpr std::size_t huge_page = std::size_t{2} << 20;

  std::size_t size_;
  std::unique_ptr<std::byte, void (*)(void*)> memory_;
};

void put(Shard& shard, const Key& key, KeyHash hash, Instant until) {
  invariant(shard.put(bytes_of(key), hash, Value{}, until, {}, start), "the records fit");
}

void get(const Shard& shard, const Key& key, KeyHash hash) {
  Value value;
  const std::optional<Record> record = shard.find(bytes_of(key), hash, start);
  invariant(record.has_value(), "the record is there");
  record->copy_value(value);
  benchmark::DoNotOptimize(value);
}

// Calls operate(key, hash) on the next `Size` keys, after prefetching for them if there are
// several.
template <std::size_t Size, typename Next, typename Operation>
void run_burst(const Shard& shard, Next next_number, Operation operate) {
  std::array<Key, Size> keys;
  std::array<KeyHash, Size> hashes;
  for (std::size_t i = 0; i < Size; ++i) {
    keys[i] = key_of(next_number());
    hashes[i] = shard.hash(bytes_of(keys[i]));
  }
  shard.warm(hashes);
  for (std::size_t i = 0; i < Size; ++i) operate(keys[i], hashes[i]);
}

// A random `percent_expiring` of the records expire at `expiry`, and the rest an hour later.
template <std::size_t Size = burst>
void fill(Shard& shard, std::size_t records, std::uint64_t percent_expiring = 100) {
  Random random(1);
  std::uint64_t number = 0;
  while (shard.records() < records) {
    run_burst<Size>(
        shard, [&] { return number++; },
        [&](const Key& key, KeyHash hash) {
          put(shard, key, hash, random.below(100) < percent_expiring ? expiry : expiry + 1h);
        });
  }
}

void report_footprint(benchmark::State& state, const Shard& shard) {
  state.counters["bytes_per_record"] =
      static_cast<double>(shard.used_bytes()) / static_cast<double>(shard.records());
}

template <std::size_t Size, typename Operation>
void on_random_keys(benchmark::State& state, Operation operate) {
  const std::size_t records = state.range(0);
  const Arena arena(records);
  Shard shard(arena.bytes(), {}, start);
  fill(shard, records);
  Random random(2);
  while (state.KeepRunningBatch(Size)) {
    run_burst<Size>(
        shard, [&] { return random.below(records); },
        [&](const Key& key, KeyHash hash) { operate(shard, key, hash); });
  }
  state.SetItemsProcessed(state.iterations());
  report_footprint(state, shard);
}

template <std::size_t Size>
void shard_find(benchmark::State& state) {
  on_random_keys<Size>(state,
                       [](Shard& shard, const Key& key, KeyHash hash) { get(shard, key, hash); });
}

template <std::size_t Size>
void shard_overwrite(benchmark::State& state) {
  on_random_keys<Size>(
      state, [](Shard& shard, const Key& key, KeyHash hash) { put(shard, key, hash, expiry); });
}

// From empty, so the index's growth is included.
template <std::size_t Size>
void shard_put(benchmark::State& state) {
  const Arena arena(state.range(0));
  while (state.KeepRunning()) {
    Shard shard(arena.bytes(), {}, start);
    fill<Size>(shard, state.range(0));
    report_footprint(state, shard);
  }
  state.SetItemsProcessed(state.iterations() * state.range(0));
}

void shard_reclaim(benchmark::State& state) {
  const Arena arena(state.range(0));
  const Instant now = expiry + Shard::reclaim_slack;
  std::size_t removed = 0;
  while (state.KeepRunning()) {
    state.PauseTiming();
    Shard shard(arena.bytes(), {}, start);
    fill(shard, state.range(0), state.range(1));
    report_footprint(state, shard);
    state.ResumeTiming();
    while (shard.next_reclaim() <= now) removed += shard.reclaim(now, 256);
  }
  state.SetItemsProcessed(static_cast<std::int64_t>(removed));
}

constexpr std::int64_t million = 1'000'000;

BENCHMARK(shard_find<1>)->Arg(million)->Arg(10 * million);
BENCHMARK(shard_find<burst>)->Arg(million)->Arg(10 * million);
BENCHMARK(shard_overwrite<1>)->Arg(million);
BENCHMARK(shard_overwrite<burst>)->Arg(million);
BENCHMARK(shard_put<1>)->Arg(million)->Unit(benchmark::kMillisecond);
BENCHMARK(shard_put<burst>)->Arg(million)->Unit(benchmark::kMillisecond);
BENCHMARK(shard_reclaim)
    ->ArgNames({"records", "percent"})
    ->ArgsProduct({{million, 10 * million}, {10, 50, 100}})
    ->Iterations(1)
    ->Unit(benchmark::kMillisecond);

}  // namespace
}  // namespace peerplane
