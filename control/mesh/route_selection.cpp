// Why gateways never form a loop: no neighbour believes our metric to be below our `feasible`, and
// a gateway's metric, as we believe it, is below our `feasible`. So `feasible` falls strictly along
// every path. It rises only after all neighbours have confirmed that they hold no route from us.

#include <tuple>

#include "control/mesh/route_table.hpp"

namespace peerplane {

void RouteTable::select(Route& route, Instant now, NeighbourSlot queried_by) {
  if (route.frozen()) return;
  if (route.originated) return adopt(route, Metric({}, 0), route.summary, route.census, {}, now);

  const Gateways gateways = choose_gateways(route);
  if (gateways.best != no_neighbour && route.reports[gateways.best].metric < route.feasible) {
    const Report& best = route.reports[gateways.best];
    return adopt(route, best.metric.extended(peers_[gateways.best].span), best.summary, best.census,
                 gateways, now);
  }
  if (route.metric.reachable()) return retract_and_query(route, queried_by, now);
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

void RouteTable::adopt(Route& route, Metric metric, Summary summary, Census census,
                       Gateways gateways, Instant now) {
  const Metric before = route.metric;
  const bool is_news = metric != before || summary != route.summary || census != route.census;
  // A neighbour that does not route through us has no use for our count or generation. Should it
  // come to, it will query us first.
  const bool only_count = metric == before && summary.identity == route.summary.identity;
  const bool is_map_route = route.kind == RouteKind::reach && !route.originated;
  if (is_map_route) {
    const bool is_new_generation = summary.generation != route.summary.generation;
    if (gateways != route.gateways || is_new_generation) ++version_;
    if (metric.span() != before.span() || summary != route.summary || census != route.census) {
      note_span_change(std::min(metric.span(), before.span()), now);
    }
    if (route.in_map && metric.reachable() != before.reachable()) {
      metric.reachable() ? --lingering_ : ++lingering_;
    }
    if (census != route.census) ++census_version_;
    if (metric.reachable() && !before.reachable() && missing_.remove(route.gnode))
      note_missing_changed(now);
    if (!route.in_map) members_changed_at_ = now;
    route.in_map = true;
  }
  if (route.originated && summary.generation != route.summary.generation) ++version_;
  route.metric = metric;
  route.feasible = std::min(route.feasible, metric);
  route.summary = summary;
  route.census = census;
  route.gateways = gateways;
  if (is_news) announce(route, only_count);
  if (route.kind == RouteKind::split && metric.reachable() != before.reachable()) {
    on_split_changed(route.gnode, metric.reachable(), now);
  }
}

void RouteTable::retract_and_query(Route& route, NeighbourSlot parent, Instant now) {
  adopt(route, Metric(), route.summary, route.census, {}, now);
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
  route.has_parent = parent != no_neighbour;
  if (route.has_parent) route.reports[parent].is_parent = true;
  if (route.awaited == 0) on_all_replies(route, now);
}

// A branch that took a new route as soon as it was done would often take a stale one, from where
// the queries have yet to reach. That route would then run ahead of them, round and round.
void RouteTable::on_all_replies(Route& route, Instant now) {
  if (!route.has_parent) return release(route, now);
  const auto parent = std::ranges::find_if(route.reports, [](Report r) { return r.is_parent; });
  parent->reply_due = true;
  enqueue(route, static_cast<NeighbourSlot>(parent - route.reports.begin()));
}

void RouteTable::release(Route& route, Instant now) {
  route.feasible = Metric();
  select(route, now);
  for (NeighbourSlot slot = 0; slot < std::ssize(route.reports); ++slot) {
    Report& report = route.reports[slot];
    if (!report.is_child) continue;
    report.is_child = false;
    report.release_due = true;
    enqueue(route, slot);
  }
}

}  // namespace peerplane
