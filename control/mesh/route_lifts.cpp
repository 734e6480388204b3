// Raising `feasible` without giving the route up, as is needed when a link's cost has risen.
//
// The node keeps its gateway, and asks the neighbours that know of its route to confirm that its
// present metric does them no harm: either it is not their gateway, or it is feasible for them. One
// that cannot say so lifts its own route first. They wait for each other only along gateways, which
// form no loop, so all waits end. See route_selection.cpp for the invariant.

#include "control/mesh/route_table.hpp"

namespace peerplane {

bool RouteTable::can_lift(const Route& route) const {
  for (NeighbourSlot slot = 0; slot < std::ssize(route.reports); ++slot) {
    if (route.reports[slot].told && !peers_[slot].knows_lifts) return false;
  }
  return true;
}

void RouteTable::begin_lift(Route& route, Instant now) {
  route.lifted_to = route.metric;
  for (NeighbourSlot slot = 0; slot < std::ssize(route.reports); ++slot) {
    Report& report = route.reports[slot];
    if (!report.told) continue;
    report.lift_due = report.lift_awaited = true;
    ++route.lifts_awaited;
    enqueue(route, slot);
  }
  if (route.lifts_awaited > 0) return;
  route.feasible = route.lifted_to;
  select(route, now);
}

void RouteTable::cancel_lift(Route& route) {
  route.lifts_awaited = 0;
  for (Report& report : route.reports) report.lift_due = report.lift_awaited = false;
}

void RouteTable::on_lift_confirmed(Route& route) {
  if (--route.lifts_awaited == 0) route.feasible = route.lifted_to;
}

void RouteTable::confirm_lifts(Route& route) {
  for (NeighbourSlot slot = 0; slot < std::ssize(route.reports); ++slot) {
    Report& report = route.reports[slot];
    if (!report.is_lifting || (slot == route.gateways.best && report.metric >= route.feasible))
      continue;
    report.is_lifting = false;
    report.lifted_due = true;
    enqueue(route, slot);
  }
}

}  // namespace peerplane
