// The protocol state of one worker: its calls, its shard of the store, and its store client.
#pragma once

#include <optional>

#include "control/node/node_settings.hpp"
#include "dataplane/call/endpoint.hpp"
#include "store/db/database.hpp"

namespace peerplane {

class NodeWorker {
 public:
  // `settings` outlives this. `memory` is for the shard; without any, the node can never store.
  // `seed` is the same for all the node's workers, and must differ from that of its previous run.
  NodeWorker(const NodeSettings& settings, unsigned index, MessageSink& sink, DropCounters& drops,
             MutableBytes memory, std::uint64_t seed, Instant now)
      : endpoint_(settings.calls_of(index), sink, drops, static_cast<std::uint32_t>(seed >> 32)),
        clock_(settings.clock_offset),
        client_(endpoint_, clock_, {settings.space, settings.network_id()}, settings.ttl) {
    if (memory.empty()) return;
    database_.emplace(endpoint_, clock_, KeySpace(settings.space, settings.network_id()),
                      settings.address, memory, settings.database_of(index, seed),
                      settings.links > 0, now);
  }

  Endpoint& endpoint() { return endpoint_; }
  const Endpoint& endpoint() const { return endpoint_; }
  TtlClient& store() { return client_; }
  // These two are for a worker that was given memory.
  Database& database() { return *database_; }
  const StoreCounters& store_counters() const { return database_->counters(); }

 private:
  Endpoint endpoint_;
  HybridClock clock_;
  TtlClient client_;
  std::optional<Database> database_;
};

}  // namespace peerplane
