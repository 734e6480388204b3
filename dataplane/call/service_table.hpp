// One worker's services, by id. There are a handful, so it is a list.
#pragma once

#include <utility>
#include <vector>

#include "dataplane/base/invariant.hpp"
#include "dataplane/call/service.hpp"

namespace peerplane {

class ServiceTable {
 public:
  // One service may be added under several ids in a row.
  void add(ServiceId id, Service& service) {
    invariant(find(id) == nullptr, "two services have one id");
    services_.emplace_back(id, &service);
  }

  Service* find(ServiceId wanted) const {
    for (const auto& [id, service] : services_) {
      if (id == wanted) return service;
    }
    return nullptr;
  }

  void on_stall() {
    for (const auto& [id, service] : services_) service->on_stall();
  }

  Instant poll(Instant now) {
    Instant next = never;
    Service* last = nullptr;
    for (const auto& [id, service] : services_) {
      if (std::exchange(last, service) != service) next = std::min(next, service->poll(now));
    }
    return next;
  }

 private:
  std::vector<std::pair<ServiceId, Service*>> services_;
};

inline void run_request(Service& service, const Request& request, Instant now, Reply& reply) {
  reply.answer(0);
  service.execute(request, now, reply);
  invariant(reply.body().size() <= max_body_size, "a service's answer is over the limit");
}

}  // namespace peerplane
