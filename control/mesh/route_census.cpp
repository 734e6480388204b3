// The census: what the members of each g-node say of themselves, summed up along with its routes.

#include "control/mesh/route_table.hpp"
#include "store/db/service_ids.hpp"

namespace peerplane {

void RouteTable::set_own_census(Census census, Instant now) {
  if (std::exchange(own_census_, census) == census) return;
  ++census_version_;
  revise_summaries(Level{1}, now);
  note_span_change({}, now);
}

// A node of the first revision passes no census on. What its g-node takes part in is all we know.
Census RouteTable::census_of(const Route& route) const {
  Census census = route.census;
  if (census.revision > Revision::first) return census;
  for (const Participation& each : route.services) {
    if (each.denied && each.denied_in == route.summary.generation) continue;
    if (each.service == store_service) census.storing = std::max<std::uint16_t>(census.storing, 1);
    if (may_have_records(each.service)) census.marks |= Census::has_records;
  }
  return census;
}

// The members of a split g-node are counted through its children. Two nodes with one address serve
// nothing, and keep their records, as if they were cut off.
Census RouteTable::share_of(const Route& route) const {
  Census share = census_of(route);
  const GNode parent = settings_.space.parent(route.gnode);
  if (is_split(route.gnode)) {
    share.storing = 0;
    if (route.gnode.level == Level{}) share.marks |= Census::misses_nodes;
  } else if (!settings_.space.contains(parent, settings_.self) && !is_split(parent)) {
    share.storing = 0;
  }
  return share;
}

Census RouteTable::census() const {
  Census sum = own_census_;
  for (const Route& route : routes_) {
    if (route.in_map && route.metric.reachable()) sum.add(share_of(route));
  }
  return sum;
}

bool RouteTable::is_sibling_with_records(const Route& route) const {
  const AddressSpace& space = settings_.space;
  return route.in_map && space.contains(space.parent(route.gnode), settings_.self) &&
         census_of(route).has(Census::has_records);
}

std::vector<GNode> RouteTable::siblings_with_records() const {
  std::vector<GNode> gnodes;
  for (const Route& route : routes_) {
    if (route.metric.reachable() && is_sibling_with_records(route)) gnodes.push_back(route.gnode);
  }
  return gnodes;
}

void RouteTable::note_missing(MissingGNode missing, Instant now) {
  if (missing_.add(missing)) note_missing_changed(now);
}

void RouteTable::forget_missing(Instant now) {
  if (!std::exchange(missing_, {}).list().empty()) note_missing_changed(now);
}

void RouteTable::note_missing_changed(Instant now) {
  ++census_version_;
  ++version_;
  note_span_change({}, now);
}

}  // namespace peerplane
