// The protocol state of one worker: its calls, its shard of the store, and its store client.
#pragma once

#include <optional>

#include "control/node/node_settings.hpp"
#include "dataplane/call/endpoint.hpp"
#include "store/db/ttl_service.hpp"

namespace peerplane {

class NodeWorker {
 public:
  // `settings` outlives this. `memory` is for the shard, and is unused if the node stores nothing.
  // `seed` must differ from that of the previous run.
  NodeWorker(const NodeSettings& settings, unsigned index, MessageSink& sink, DropCounters& drops,
             MutableBytes memory, std::uint64_t seed, Instant now)
      : endpoint_(settings.calls_of(index), sink, drops, static_cast<std::uint32_t>(seed >> 32)),
        client_(endpoint_.caller(), settings.space, settings.network_id(), settings.ttl) {
    if (!settings.stores) return;
    const std::size_t max_records = settings.max_records / settings.workers +
                                    (index < settings.max_records % settings.workers ? 1 : 0);
    service_.emplace(settings.address, settings.ttl.max_ttl, memory,
                     ShardSettings{max_records, seed}, now);
    endpoint_.add_service(store_service, *service_);
  }

  Endpoint& endpoint() { return endpoint_; }
  const Endpoint& endpoint() const { return endpoint_; }
  TtlClient& store() { return client_; }
  // Null if the node stores nothing.
  const StoreCounters* store_counters() const { return service_ ? &service_->counters() : nullptr; }

 private:
  Endpoint endpoint_;
  TtlClient client_;
  std::optional<TtlService> service_;
};

}  // namespace peerplane
