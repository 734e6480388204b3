// The protocol state of one worker: its calls, and its part of each service.
#pragma once

#include <list>

#include "control/node/coordinator.hpp"
#include "store/db/stateless_service.hpp"
#include "store/resp/interpreter.hpp"

namespace peerplane {

namespace backup {
class BackupService;
}

class NodeWorker {
 public:
  // `settings` outlives this. `memory` is for the store; without any, the node can never store.
  // `seed` is the same for all the node's workers, and must differ from that of its previous run.
  NodeWorker(const NodeSettings& settings, unsigned index, MessageSink& sink, DropCounters& drops,
             SharedClock& clock, RecordLogs& logs, MutableBytes memory, std::uint64_t seed,
             Instant now);

  ~NodeWorker();

  Endpoint& endpoint() { return endpoint_; }
  const Endpoint& endpoint() const { return endpoint_; }
  TtlClient& store() { return store_client_; }
  resp::Interpreter& interpreter() { return interpreter_; }
  // For any service, whether this node knows it or not.
  TtlClient client(ServiceId service) {
    return {endpoint_,         clock_, settings_.keys(service), settings_.ttl, settings_.wall_clock,
            settings_.mutation};
  }
  Coordinator& coordinator() { return coordinator_; }
  // Null except on the first worker.
  backup::BackupService* backup() const { return backup_.get(); }

  // Null if the service has none here.
  Database* database(ServiceId service = store_service);
  // Any thread may use these three.
  const StoreCounters* counters(ServiceId service = store_service) const;
  // Every database holds all that it should, and the ring has settled.
  bool ready() const;
  // Adds what this worker has.
  void describe_records(RecordsState& records) const;

  // See Database.
  void prepare_to_stop();
  bool flush_logs();

 private:
  const NodeSettings& settings_;
  Endpoint endpoint_;
  HybridClock clock_;
  TtlClient store_client_;
  resp::Interpreter interpreter_;
  std::list<HostedDatabase> databases_;
  std::list<StatelessService> stateless_;
  Coordinator coordinator_;
  std::unique_ptr<backup::BackupService> backup_;
};

}  // namespace peerplane
