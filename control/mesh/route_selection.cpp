// Why gateways never form a loop: `feasible` falls strictly along every path. No neighbour believes
// our metric to be below our `feasible`, and we take a gateway only if its metric is below our
// `feasible`. We may keep it after its metric has risen, since its `feasible` rises only once all
// its neighbours have confirmed that they hold no route from it, or that its lift does no harm.

#include <tuple>

#include "control/mesh/route_table.hpp"

namespace peerplane {

template <typename Eligible>
NeighbourSlot RouteTable::cheapest(const Route& route, NeighbourSlot present,
                                   Eligible eligible) const {
  // Among equals a feasible one is preferred, and then the present one.
  NeighbourSlot chosen = no_neighbour;
  std::tuple least{Metric(), false, false};
  for (NeighbourSlot slot = 0; slot < std::ssize(route.reports); ++slot) {
    const Metric theirs = route.reports[slot].metric;
    if (!theirs.reachable() || !eligible(slot)) continue;
    const std::tuple rank{metric_via(route, slot), theirs >= route.feasible, slot != present};
    if (rank < least) std::tie(least, chosen) = std::tie(rank, slot);
  }
  return chosen;
}

NeighbourSlot RouteTable::cheapest_of_all(const Route& route) const {
  return cheapest(route, route.gateways.best, [](NeighbourSlot) { return true; });
}

Metric RouteTable::metric_via(const Route& route, NeighbourSlot slot) const {
  return route.reports[slot].metric.extended(peers_[slot].span, peers_[slot].cost);
}

void RouteTable::select(Route& route, Instant now, NeighbourSlot queried_by) {
  if (route.frozen()) return;
  if (route.originated) {
    adopt(route, {Metric({}, 0), route.summary, route.census}, now);
    return confirm_lifts(route);
  }

  const NeighbourSlot best = cheapest_of_all(route);
  if (best != no_neighbour && route.reports[best].metric < route.feasible) {
    adopt(route, choose(route, best), now);
    return confirm_lifts(route);
  }
  if (!route.metric.reachable()) return reviews_.wake_by(id_of(route), now + settings_.hello);

  // Traffic can go on over a dearer path until the best may be taken. Not over one that leaves a
  // g-node in which the best stays, since that would count as a split.
  const NeighbourSlot safe = cheapest(route, route.gateways.best, [&](NeighbourSlot slot) {
    return slot == route.gateways.best || route.reports[slot].metric < route.feasible;
  });
  if (safe == no_neighbour || metric_via(route, safe).span() != metric_via(route, best).span() ||
      metric_via(route, safe).span() != route.metric.span() || !can_lift(route)) {
    return retract_and_query(route, queried_by, now);
  }
  adopt(route, choose(route, safe), now);
  confirm_lifts(route);
  if (route.lifts_awaited > 0) return;
  if (route.reports[safe].is_lifting) return begin_lift(route, now);
  // Not at once: if the g-node is gone, the best is stale, and is about to be retracted.
  reviews_.wake_by(id_of(route), now + settings_.hello);
}

void RouteTable::seek_better(Route& route, Instant now) {
  if (route.originated || route.lifts_awaited > 0) return;
  const NeighbourSlot best = cheapest_of_all(route);
  if (best == no_neighbour || route.reports[best].metric < route.feasible) return;
  can_lift(route) ? begin_lift(route, now) : retract_and_query(route, no_neighbour, now);
}

RouteTable::Choice RouteTable::choose(const Route& route, NeighbourSlot gateway) const {
  const Report& report = route.reports[gateway];
  Choice choice{metric_via(route, gateway),
                report.summary,
                report.census,
                static_cast<std::uint16_t>(std::min(report.hops + 1, UINT16_MAX - 1)),
                {gateway}};
  const Metric feasible = std::min(route.feasible, choice.metric);
  choice.gateways.detour = choice.metric.span() > route.gnode.level.above();
  choice.gateways.alternate = cheapest(route, route.gateways.alternate, [&](NeighbourSlot slot) {
    return route.reports[slot].metric < feasible && peers_[slot].address != peers_[gateway].address;
  });
  for (NeighbourSlot slot = 0; slot < std::ssize(route.reports); ++slot) {
    const Report& other = route.reports[slot];
    // Another identity is another part of a split g-node.
    if (other.metric < feasible && metric_via(route, slot) == choice.metric &&
        other.summary.identity == report.summary.identity &&
        choice.equals.size() < choice.equals.capacity()) {
      choice.equals.push_back(slot);
    }
  }
  if (choice.equals.size() == 1) choice.equals.clear();
  return choice;
}

void RouteTable::adopt(Route& route, const Choice& choice, Instant now) {
  const auto& [metric, summary, census, hops, gateways, equals] = choice;
  const Metric before = route.metric;
  const bool is_news =
      metric != before || summary != route.summary || census != route.census || hops != route.hops;
  // A neighbour that does not route through us has no use for our count or generation. Should it
  // come to, it will query us, or lift its route, first.
  const bool only_count = metric == before && summary.identity == route.summary.identity;
  const bool is_map_route = route.kind == RouteKind::reach && !route.originated;
  if (is_map_route) {
    const bool is_new_generation = summary.generation != route.summary.generation;
    const bool is_rerouted = gateways.best != route.gateways.best || equals != route.equals;
    if (is_rerouted && before.reachable()) ++changes_;
    if (is_rerouted || gateways != route.gateways || is_new_generation) ++version_;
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
  route.lifted_to = std::min(route.lifted_to, metric);
  route.hops = hops;
  route.equals = equals;
  route.summary = summary;
  route.census = census;
  route.gateways = gateways;
  if (is_news) announce(route, only_count);
  if (route.kind == RouteKind::split && metric.reachable() != before.reachable()) {
    on_split_changed(route.gnode, metric.reachable(), now);
  }
}

void RouteTable::retract_and_query(Route& route, NeighbourSlot parent, Instant now) {
  adopt(route, {Metric(), route.summary, route.census}, now);
  cancel_lift(route);
  confirm_lifts(route);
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
