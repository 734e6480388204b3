// Which g-nodes take part in which services.
//
// That one does is flooded, aggregated by g-node, and never withdrawn: believing it wrongly costs
// only a detour. That it does not is learned from its own answer to a request, and is believed only
// while its generation stays the one in that answer.

#include <algorithm>

#include "control/mesh/route_table.hpp"

namespace peerplane {
namespace {

// An announcement is passed on at most once in this time, for each service and g-node.
constexpr Duration recent = 60s;

}  // namespace

void RouteTable::set_generation(Generation generation, Instant now) {
  generation_ = generation;
  revise_summaries(Level{1}, now);
  note_span_change({}, now);
}

void RouteTable::flood_own_participation(ServiceId service, Instant now) {
  for (Level level; level < settings_.space.top(); level = level.above()) {
    flood(routes_[level.value], service, now);
  }
}

// Our own g-nodes that hold `route` take part through it.
void RouteTable::note_participation(Route& route, ServiceId service, Instant now) {
  flood(route, service, now);
  reviews_.wake_by(id_of(route), now + settings_.hello);
  const AddressSpace& space = settings_.space;
  for (Level level = space.common_level(settings_.self, route.gnode.prefix); level < space.top();
       level = level.above()) {
    flood(routes_[level.value], service, now);
  }
}

void RouteTable::flood(Route& route, ServiceId service, Instant now) {
  const auto now_s = static_cast<std::uint32_t>(now.time_since_epoch() / 1s);
  const auto known = std::ranges::find(route.services, service, &Participation::service);
  if (known != route.services.end()) {
    if (now_s - known->flooded_at_s < recent / 1s) return;
    known->flooded_at_s = now_s;
  } else {
    if (route.services.size() == max_services) return;
    route.services.push_back({.service = service, .flooded_at_s = now_s});
    ++version_;
  }
  for (NeighbourSlot slot = 0; slot < std::ssize(route.reports); ++slot) {
    if (!route.reports[slot].offered) continue;
    route.reports[slot].services_due = true;
    enqueue(route, slot);
  }
}

// The summary of a split g-node covers only its nearest part, but then we have routes to its
// inside.
Generation RouteTable::generation_of(const Route& route) const {
  if (!is_split(route.gnode)) return route.summary.generation;
  const AddressSpace& space = settings_.space;
  Generation sum = space.contains(route.gnode, settings_.self) ? generation_ : 0;
  for (const Route& inner : routes_) {
    if (inner.in_map && inner.metric.reachable() && space.contains(route.gnode, inner.gnode) &&
        !is_split(inner.gnode)) {
      sum += inner.summary.generation;
    }
  }
  return sum;
}

void RouteTable::note_absence(const Participant& absent) {
  Route* route = find(absent.gnode, RouteKind::reach);
  if (route == nullptr || !route->in_map || generation_of(*route) != absent.generation) return;
  const auto known = std::ranges::find(route->services, absent.service, &Participation::service);
  if (known == route->services.end() || (known->denied && known->denied_in == absent.generation))
    return;
  known->denied = true;
  known->denied_in = absent.generation;
  ++version_;
  denials_checked_in_ = 0;
}

// A generation is a sum over the members, so an earlier one returns when the others drop out of
// sight again, as while a split is being repaired. What was denied then must not be believed anew.
void RouteTable::forget_stale_denials() {
  if (denials_checked_in_ == no_denials || denials_checked_in_ == version_) return;
  denials_checked_in_ = no_denials;
  for (Route& route : routes_) {
    for (Participation& each : route.services) {
      each.denied = each.denied && each.denied_in == generation_of(route);
      if (each.denied) denials_checked_in_ = version_;
    }
  }
}

std::vector<Participant> RouteTable::participants(ServiceId universal) const {
  std::vector<Participant> list;
  for (const Route& route : routes_) {
    if (!route.in_map) continue;
    const Generation generation = generation_of(route);
    list.push_back({route.gnode, universal, generation});
    // Two nodes with one address serve nothing else.
    if (route.gnode.level == Level{} && is_split(route.gnode)) continue;
    for (const Participation& each : route.services) {
      if (!each.denied || each.denied_in != generation)
        list.push_back({route.gnode, each.service, generation});
    }
  }
  return list;
}

}  // namespace peerplane
