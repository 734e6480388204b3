// Why gateways never form a loop: no neighbour believes our metric to be below our `feasible`, and
// a gateway's metric, as we believe it, is below our `feasible`. So `feasible` falls strictly along
// every path. It rises only after all neighbours have confirmed that they hold no route from us.

#include <tuple>

#include "control/mesh/route_table.hpp"

namespace peerplane {

void RouteTable::select(Route& route, Instant now) {
  if (route.awaited > 0) return;
  if (route.originated) return adopt(route, Metric({}, 0), route.summary, {}, now);

  const Gateways gateways = choose_gateways(route);
  if (gateways.best != no_neighbour && route.reports[gateways.best].metric < route.feasible) {
    const Report& best = route.reports[gateways.best];
    return adopt(route, best.metric.extended(peers_[gateways.best].span), best.summary, gateways,
                 now);
  }
  if (route.metric.reachable()) return retract_and_query(route, now);
  reviews_.wake_by(id_of(route), now + settings_.hello);
}

// `best` may be infeasible. Among equals, the present gateways are kept.
Gateways RouteTable::choose_gateways(const Route& route) const {
  const auto choose = [&](NeighbourSlot present, const auto& eligible) {
    NeighbourSlot chosen = no_neighbour;
    std::tuple least{Metric(), false, false};
    for (NeighbourSlot slot = 0; slot < std::ssize(route.reports); ++slot) {
      const Metric theirs = route.reports[slot].metric;
      if (!theirs.reachable() || !eligible(slot)) continue;
      const std::tuple rank{theirs.extended(peers_[slot].span), theirs >= route.feasible,
                            slot != present};
      if (rank < least) std::tie(least, chosen) = std::tie(rank, slot);
    }
    return chosen;
  };

  Gateways gateways{choose(route.gateways.best, [](NeighbourSlot) { return true; })};
  if (gateways.best == no_neighbour) return gateways;
  const Peer& best = peers_[gateways.best];
  const Metric metric = route.reports[gateways.best].metric.extended(best.span);
  gateways.detour = metric.span() > route.gnode.level.above();
  gateways.alternate = choose(route.gateways.alternate, [&](NeighbourSlot slot) {
    return route.reports[slot].metric < std::min(route.feasible, metric) &&
           peers_[slot].address != best.address;
  });
  return gateways;
}

void RouteTable::adopt(Route& route, Metric metric, Summary summary, Gateways gateways,
                       Instant now) {
  const Metric before = route.metric;
  const bool is_news = metric != before || summary != route.summary;
  const bool is_map_route = route.kind == RouteKind::reach && !route.originated;
  if (is_map_route) {
    if (gateways != route.gateways) ++version_;
    if (metric.span() != before.span() || summary != route.summary) summaries_stale_ = true;
    if (route.in_map && metric.reachable() != before.reachable()) {
      metric.reachable() ? --lingering_ : ++lingering_;
    }
    if (!route.in_map) members_changed_at_ = now;
    route.in_map = true;
  }
  route.metric = metric;
  route.feasible = std::min(route.feasible, metric);
  route.summary = summary;
  route.gateways = gateways;
  if (is_news) announce(route);
  if (route.kind == RouteKind::split && metric.reachable() != before.reachable()) {
    on_split_changed(metric.reachable());
  }
}

void RouteTable::retract_and_query(Route& route, Instant now) {
  adopt(route, Metric(), route.summary, {}, now);
  route.lost_at = now;
  reviews_.wake_by(id_of(route), now + settings_.hello);
  for (NeighbourSlot slot = 0; slot < std::ssize(route.reports); ++slot) {
    Report& report = route.reports[slot];
    if (!report.told) continue;
    report.told = false;
    report.query_due = report.awaited = true;
    ++route.awaited;
    enqueue(route, slot);
  }
  if (route.awaited == 0) end_queries(route, now);
}

void RouteTable::note_reply(Route& route, Report& report, Instant now) {
  if (!report.awaited || report.query_due) return;
  report.awaited = false;
  if (--route.awaited == 0) end_queries(route, now);
}

void RouteTable::end_queries(Route& route, Instant now) {
  route.feasible = Metric();
  select(route, now);
  for (NeighbourSlot slot = 0; slot < std::ssize(route.reports); ++slot) {
    Report& report = route.reports[slot];
    if (!report.reply_deferred) continue;
    report.reply_deferred = false;
    report.reply_due = true;
    enqueue(route, slot);
  }
}

}  // namespace peerplane
