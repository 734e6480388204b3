// Everything that shapes one node, and the settings of its parts that follow from it.
#pragma once

#include <string>

#include "control/mesh/settings.hpp"
#include "control/node/saved_state.hpp"
#include "dataplane/base/hash.hpp"
#include "dataplane/call/settings.hpp"
#include "store/backup/context.hpp"
#include "store/db/settings.hpp"
#include "store/db/ttl_client.hpp"
#include "store/log/record_log.hpp"

namespace peerplane {

// A service beside the store.
struct ServiceSpec {
  // A node that took part before it was ready would be the only one that may serve its keys.
  bool joins_when_ready() const {
    return participate && rules.is_ready && memory_per_worker > 0 &&
           persistence == Persistence::off;
  }

  std::string name;
  ServiceId id{};
  ServiceRules rules;
  std::size_t memory_per_worker = 0;  // With none, it has no database.
  std::optional<unsigned> copies;     // Unset: as many as the store.
  std::optional<Ttl> max_ttl;         // Unset: that of the store, if it has one.
  bool participate = true;
  Persistence persistence = Persistence::off;
  std::size_t max_records = SIZE_MAX;  // Of all workers together.
  KeyMapping mapping;                  // Unset: keys are hashed.
};

// For the databases that have a log.
struct DiskSettings {
  std::function<std::shared_ptr<LogFiles>(ServiceId)> open;  // Unset: none has.
  std::uint64_t boot = 0;                                    // As in Clocks.
  // If the node's wall clock is not read for the very instant that it is given.
  WallClock wall_at;
  std::function<std::optional<Duration>()> wall_unconfirmed_for;  // As in Clocks.
  // Tests change these two, so that small logs are compacted too.
  std::size_t least_log_size = LogSettings().least_size;
  double laps_per_memory = LogSettings().laps_per_memory;
  decltype(LogSettings::report) report;
};

struct NodeSettings {
  AddressSpace space;
  Address address;
  bool automatic = false;        // It finds an address for itself.
  std::optional<Tenure> tenure;  // The one that it last found.
  std::optional<SavedState> saved;
  std::string network_name = "peerplane";
  LinkId links = 0;
  std::vector<LinkOptions> link_options;
  unsigned workers = 1;

  Duration hello = 100ms;
  Duration hold = 500ms;
  CallSettings calls;  // Its worker, workers, routing_deadline and stall are filled in.

  std::vector<ServiceSpec> services;
  // Called on the first worker when the node begins to serve, and again with each new address.
  std::function<void(const MapSnapshot&)> on_serving;
  std::vector<ServiceId> other_services;         // The owner adds these to each worker's endpoint.
  std::optional<backup::BackupSettings> backup;  // Unset: the node cannot even be a client.
  bool stores = true;
  Persistence persistence = Persistence::off;
  DiskSettings disk;
  unsigned min_nodes = 1;
  std::size_t max_records = SIZE_MAX;  // Of all workers together.
  TtlLimits ttl;
  DatabaseSettings
      database;  // Its max_ttl, hello, run, shard, has_links and mutation are filled in.
  WallClock wall_clock = [](Instant now) { return UnixTime(now.time_since_epoch()); };
  std::function<Duration()> cpu_clock;  // Of the calling thread. It bounds scripts.
  // For tests.
  Revision revision = Revision::latest;
  Mutation mutation = Mutation::none;

  std::uint64_t first_clock_reading(Instant now) const {
    return starting_clock(mutation == Mutation::clock_not_saved ? std::nullopt : saved,
                          wall_clock(now));
  }

  // Seeds h_p, and tells networks apart.
  std::uint64_t network_id() const { return hash_bytes(to_bytes(network_name), 0); }

  bool is_ring_member() const { return backup && backup->machine != backup::MachineId{}; }
  KeySpace keys(ServiceId service) const {
    const auto spec = std::ranges::find(services, service, &ServiceSpec::id);
    return {space, network_id(), service,
            service == store_service ? ttl.semantics() : Semantics::ttl,
            spec != services.end() && spec->mapping ? &spec->mapping : nullptr};
  }
  std::size_t share_of(std::size_t total, unsigned worker) const {
    return total / workers + (worker < total % workers ? 1 : 0);
  }

  MeshSettings mesh() const {
    std::vector<ServiceId> joined = other_services;
    std::vector<ServiceId> restoring;
    const auto join = [&](ServiceId service, Persistence its_persistence) {
      (its_persistence != Persistence::off && disk.open ? restoring : joined).push_back(service);
    };
    if (stores) join(store_service, persistence);
    if (is_ring_member()) joined.push_back(backup_service);
    for (const ServiceSpec& spec : services) {
      if (spec.participate && !spec.joins_when_ready()) join(spec.id, spec.persistence);
    }
    const bool has_not_moved = saved && (automatic ? tenure && tenure->address == saved->address
                                                   : address == saved->address);
    return {.space = space,
            .self = address,
            .automatic = automatic,
            .tenure = tenure,
            .network_id = network_id(),
            .semantics = ttl.semantics(),
            .links = links,
            .link_options = link_options,
            .services = joined,
            .restoring = restoring,
            .min_nodes = min_nodes,
            .known_gnodes = has_not_moved ? saved->gnodes : std::vector<KnownGNode>(),
            .hello = hello,
            .hold = hold,
            .revision = revision,
            .mutation = mutation};
  }

  // `seed` is the node's.
  DatabaseSettings database_of(unsigned worker, std::uint64_t seed) const {
    DatabaseSettings settings = database;
    settings.max_ttl = ttl.max_ttl != endless_ttl ? ttl.max_ttl : TtlLimits().max_ttl;
    settings.hello = hello;
    settings.mutation = mutation;
    settings.has_links = links > 0;
    settings.run = static_cast<std::uint32_t>(seed);
    settings.shard = {share_of(max_records, worker), mix_bits(seed + worker)};
    return settings;
  }

  CallSettings calls_of(unsigned worker) const {
    CallSettings settings = calls;
    settings.worker = worker;
    settings.workers = workers;
    settings.routing_deadline = 4 * hold;
    settings.stall = hold;
    return settings;
  }
};

}  // namespace peerplane
