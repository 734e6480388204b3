// One worker's database for a service, in memory of its own unless it is given some.
#pragma once

#include <memory>

#include "control/node/record_logs.hpp"
#include "store/db/database.hpp"

namespace peerplane {

// What the services of one worker are made from. All of it outlives them.
struct WorkerParts {
  const NodeSettings& settings;
  Endpoint& endpoint;
  HybridClock& clock;
  std::uint64_t seed;  // The node's.
  RecordLogs* logs = nullptr;

  DatabaseSettings database_settings(ServiceId service) const {
    DatabaseSettings made = settings.database_of(endpoint.settings().worker, seed);
    made.log = logs != nullptr ? logs->channel(service) : nullptr;
    made.shard.has_reserve = made.log != nullptr;
    return made;
  }
};

class HostedDatabase {
 public:
  // The store's.
  HostedDatabase(const WorkerParts& parts, MutableBytes memory, ProgramRunner& programs,
                 TtlClient& client, Instant now)
      : id_(store_service),
        database_(parts.endpoint, parts.clock, parts.settings.keys(id_), memory,
                  settings_for_store(parts, programs, client), now) {}

  HostedDatabase(const WorkerParts& parts, const ServiceSpec& spec, Instant now)
      : id_(spec.id),
        memory_(new(alignment) std::byte[spec.memory_per_worker]),
        database_(parts.endpoint, parts.clock, parts.settings.keys(id_),
                  {memory_.get(), spec.memory_per_worker}, settings_for(parts, spec), now) {}

  ServiceId id() const { return id_; }
  Database& database() { return database_; }
  const Database& database() const { return database_; }

 private:
  static constexpr std::align_val_t alignment{Shard::memory_alignment};

  struct Free {
    void operator()(std::byte* memory) const { operator delete[](memory, alignment); }
  };

  static DatabaseSettings settings_for_store(const WorkerParts& parts, ProgramRunner& programs,
                                             TtlClient& client) {
    DatabaseSettings settings = parts.database_settings(store_service);
    settings.max_ttl = parts.settings.ttl.max_ttl;
    settings.programs = &programs;
    settings.client = &client;
    // Far longer than a copy is on its way, or a repair takes, while no node is missing.
    if (parts.settings.ttl.semantics() == Semantics::redis) settings.shard.tombstone_life = 1h;
    return settings;
  }

  static DatabaseSettings settings_for(const WorkerParts& parts, const ServiceSpec& spec) {
    DatabaseSettings settings = parts.database_settings(spec.id);
    settings.service = spec.rules;
    settings.copies = spec.copies.value_or(settings.copies);
    settings.max_ttl = spec.max_ttl.value_or(settings.max_ttl);
    settings.shard.max_records =
        parts.settings.share_of(spec.max_records, parts.endpoint.settings().worker);
    return settings;
  }

  ServiceId id_;
  std::unique_ptr<std::byte, Free> memory_;  // Left untouched until it is needed.
  Database database_;
};

}  // namespace peerplane
