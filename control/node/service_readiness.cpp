#include "control/node/service_readiness.hpp"

namespace peerplane {

ServiceReadiness::ServiceReadiness(const NodeSettings& settings, Endpoint& endpoint)
    : settings_(settings), endpoint_(endpoint) {
  for (const ServiceSpec& spec : settings.services) {
    if (!spec.rules.is_ready) continue;
    next_check_ = {};
    if (spec.participate) unready_ = &spec;
    if (spec.joins_when_ready()) to_join_.push_back(spec.id);
  }
}

Instant ServiceReadiness::poll() {
  const MapSnapshot& map = endpoint_.map();
  if (settings_.on_serving && map.serving() && announced_ != map.self()) {
    announced_ = map.self();
    settings_.on_serving(map);
  }
  if (endpoint_.now() >= next_check_) {
    next_check_ = endpoint_.now() + settings_.hello;
    check_services();
  }
  return next_check_;
}

void ServiceReadiness::check_services() {
  const MapSnapshot& map = endpoint_.map();
  std::erase_if(to_join_,
                [&](ServiceId id) { return map.participates(id) || map.departures(id) > 0; });
  const ServiceSpec* unready = nullptr;
  for (const ServiceSpec& spec : settings_.services) {
    const bool is_to_join = std::ranges::count(to_join_, spec.id) > 0;
    if (!spec.rules.is_ready || !(is_to_join || map.participates(spec.id))) continue;
    const bool is_ready = spec.rules.is_ready();
    if (!is_ready || is_to_join) unready = &spec;
    if (is_ready && is_to_join) endpoint_.announce(spec.id);
  }
  unready_.store(unready, std::memory_order_relaxed);
}

}  // namespace peerplane
