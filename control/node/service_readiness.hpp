// Tells users' services when calls can be made, and follows their own readiness. Owned by the first
// worker.
#pragma once

#include "control/node/node_settings.hpp"

namespace peerplane {

class Database;

class ServiceReadiness {
 public:
  using DatabaseOf = std::function<const Database*(ServiceId)>;

  // `settings` outlives this.
  ServiceReadiness(const NodeSettings& settings, Endpoint& endpoint, DatabaseOf database_of);

  Instant poll();
  // Any thread may ask. Null unless a service that is to take part is not ready.
  const ServiceSpec* unready() const { return unready_.load(std::memory_order_relaxed); }

 private:
  void check_services();

  const NodeSettings& settings_;
  Endpoint& endpoint_;
  DatabaseOf database_of_;
  std::optional<Address> announced_;  // The address with which `on_serving` was last called.
  std::vector<ServiceId> to_join_;
  Instant next_check_ = never;
  std::atomic<const ServiceSpec*> unready_ = nullptr;
};

}  // namespace peerplane
