// Tells users' services when calls can be made, and follows their own readiness. Owned by the first
// worker.
#pragma once

#include "control/node/node_settings.hpp"

namespace peerplane {

class ServiceReadiness {
 public:
  // `settings` outlives this.
  ServiceReadiness(const NodeSettings& settings, Endpoint& endpoint);

  Instant poll();
  // The node is told to leave the service, so it is not to join once that is ready.
  void cancel_join(ServiceId service) { std::erase(to_join_, service); }
  // Any thread may ask. Null unless a service that is to take part is not ready.
  const ServiceSpec* unready() const { return unready_.load(std::memory_order_relaxed); }

 private:
  void check_services();

  const NodeSettings& settings_;
  Endpoint& endpoint_;
  std::optional<Address> announced_;  // The address with which `on_serving` was last called.
  std::vector<ServiceId> to_join_;
  Instant next_check_ = never;
  std::atomic<const ServiceSpec*> unready_ = nullptr;
};

}  // namespace peerplane
