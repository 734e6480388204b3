// All that a database's workers and its log's thread share. No queue has a lock.
#pragma once

#include <boost/lockfree/spsc_queue.hpp>

#include <atomic>
#include <functional>
#include <memory>

#include "store/log/log_format.hpp"
#include "store/log/persistence.hpp"

namespace peerplane {

// How far a worker has got in copying its shard to the log, round and round.
using Laps = std::uint64_t;
inline constexpr Laps one_lap = Laps{1} << 32;

// Entries on their way to the disk.
struct LogBlock {
  std::uint64_t number = 0;  // Counts a worker's blocks, from 1.
  Instant written_at;
  Buffer entries;
  std::size_t fresh_bytes = 0;  // Those that are news, and not compaction's.
  Laps progress = 0;            // With these entries.
  bool retains = false;
  bool is_urgent = false;
  std::uint64_t loaded_from = UINT64_MAX;  // The worker has loaded the segments from this one on.
};

// What a worker is told of the earlier runs' records.
struct Inheritance {
  enum class Kind : std::uint8_t { segment, withheld, end };

  struct Part {
    Instant written_at;
    Bytes entries;
    std::optional<unsigned> worker;  // Unset if the keys were shared out otherwise.
    bool retains = false;
    bool may_be_later = false;  // Than `written_at`, which is then the earliest that it can be.
  };

  Kind kind = Kind::segment;
  std::uint64_t loaded_from = UINT64_MAX;  // With the other kinds. As in a LogBlock.
  Buffer bytes;
  std::vector<Part> parts;
};

struct LogChannel {
  template <typename T>
  using Queue = boost::lockfree::spsc_queue<std::shared_ptr<const T>>;

  struct alignas(64) Lane {
    Queue<LogBlock> to_disk{256};
    Queue<Inheritance> from_disk{2};
    std::atomic<std::uint64_t> synced{0};      // The number of the last block that is.
    std::atomic<std::uint64_t> used_bytes{0};  // The shard's.
  };

  Persistence persistence = Persistence::off;
  bool has_inheritance = false;
  std::vector<std::unique_ptr<Lane>> lanes;  // By worker.
  std::function<void()> wake_disk = [] {};
  std::function<void(unsigned worker)> wake_worker = [](unsigned) {};
  std::atomic<bool> may_start{false};  // The node has agreed on a clock with its neighbours.
  std::atomic<bool> has_failed{false};
  std::atomic<Laps> wanted{0};
};

}  // namespace peerplane
