// The settings and counters of one worker's part of the TTL database.
#pragma once

#include <optional>

#include "dataplane/base/counter.hpp"
#include "dataplane/base/mutation.hpp"
#include "store/db/record_logic.hpp"
#include "store/shard/shard.hpp"

namespace peerplane {

inline constexpr unsigned max_copies = 8;

struct LogChannel;
class ProgramRunner;
class TtlClient;

struct DatabaseSettings {
  unsigned copies = 3;
  Ttl max_ttl{};
  Duration hello = 100ms;
  // δ: how long a node waits before it serves keys that have just become its own. Unset, it
  // follows from the hello interval, measured round trips and the size of the network.
  std::optional<Duration> coherence_time;
  std::size_t max_listed_keys = 65'536;  // In each of the two key lists.
  std::size_t page_size = 192 << 10;  // The most that repair sends in one call, but for one record.
  Mutation mutation = Mutation::none;
  std::uint32_t run = 0;  // The same for all workers, and new with each start.
  ShardSettings shard;
  LogChannel* log = nullptr;  // Null if records are kept in memory alone.
  ServiceRules service;
  // Only the store has these two.
  ProgramRunner* programs = nullptr;
  TtlClient* client = nullptr;
  bool has_links = true;  // Without any, there is nobody to wait for.
};

enum class HandOver : std::uint8_t { not_begun, under_way, done, stranded };

// Of the records that earlier runs left on disk.
enum class Restoration : std::uint8_t {
  done,
  loading,
  withheld,  // They may have expired.
  no_room,
};

struct StoreCounters {
  Counter records;
  Counter tombstones;
  Counter forgotten_deletes;  // Tombstones that a partition needed, and memory did not allow.
  Counter used_bytes;
  Counter expired;
  Counter out_of_memory;
  Counter retrievals;
  Counter batched_writes;   // Acknowledged by the Replicator's path alone.
  Counter repair_copies;    // Sent.
  Counter repair_backlog;   // Records that the repair under way has yet to look at.
  Counter surplus_copies;   // Dropped.
  Counter ready;            // 1 if it holds all that it should, and has no repair to do.
  Counter hand_over;        // A HandOver.
  Counter restoration;      // A Restoration.
  Counter misses_deletes;   // 1 while it cannot take the tombstones of records that never expire.
  Counter watches;          // Leases on this worker's keys and channels.
  Counter invalid_records;  // Copies that were turned away by the service's own check.
  Counter disk_waits;       // Writes that were turned away because the disk was behind.
};

}  // namespace peerplane
