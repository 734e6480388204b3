// A g-node is split when its members no longer reach each other inside it. Its parts then give
// different identities, and some node between them hears both. That node originates a `split`
// route, and wherever that route is held, the g-node's children are advertised along with it.

#include <algorithm>
#include <utility>

#include "control/mesh/route_table.hpp"

namespace peerplane {

bool RouteTable::is_split(GNode gnode) const {
  if (splits_ == 0) return false;
  const auto found = ids_.find({gnode.prefix, gnode.level, RouteKind::split});
  return found != ids_.end() && routes_[found->second].metric.reachable();
}

KnownPart RouteTable::known_part(Address other) const {
  const AddressSpace& space = settings_.space;
  const Level common = space.common_level(settings_.self, other);
  for (Level level{1}; level < common; level = level.above()) {
    const GNode gnode = space.gnode(other, level);
    const auto found = ids_.find({gnode.prefix, level, RouteKind::reach});
    if (found == ids_.end() || !routes_[found->second].metric.reachable()) continue;
    return is_split(gnode) ? KnownPart{}
                           : KnownPart{level, routes_[found->second].summary.identity};
  }
  return {};
}

bool RouteTable::is_joined_to(KnownPart part) const {
  return std::ranges::any_of(routes_, [&](const Route& route) {
    return route.kind == RouteKind::reach && route.metric.reachable() &&
           route.metric.span() <= part.level && route.summary.identity == part.identity;
  });
}

void RouteTable::note_span_change(Level span, Instant now) {
  if (span >= settings_.space.top()) return;  // It is part of no summary.
  span_changed_at_[span.value] = now;
  summaries_stale_since_ = std::min(summaries_stale_since_, now);
}

// Each revision is passed on through a whole g-node, so it waits until what it sums up has come to
// rest. The levels thus settle one after another, from the bottom up.
Instant RouteTable::poll_summaries(Instant now) {
  if (summaries_stale_since_ == never) return never;
  const Instant overdue_at = summaries_stale_since_ + 2 * settings_.hello;
  Instant next = never;
  bool any_ready = false;
  Level below;
  for (; below < settings_.space.top(); below = below.above()) {
    Instant& changed_at = span_changed_at_[below.value];
    if (changed_at == never) continue;
    next = std::min(changed_at + settings_.summary_delay(), overdue_at);
    if (now < next) break;
    changed_at = next = never;
    any_ready = true;
  }
  if (any_ready) revise_summaries(below, now);
  if (next == never) summaries_stale_since_ = never;
  return next;
}

// A route whose span is L leads to something in our own part of our g-node of level L.
//
// All members of a part must give it the same identity. Of two nodes with one address, each member
// sees only the nearer. So those two lend their identities only to a part that has no other member.
// Otherwise a change of a link's cost could make a whole g-node look split.
void RouteTable::revise_summaries(Level below, Instant now) {
  std::array<Summary, AddressSpace::max_levels + 1> by_span;
  by_span.fill({UINT32_MAX, 0});
  std::array<Census, AddressSpace::max_levels + 1> census_by_span;
  census_by_span.fill({.revision = Revision::latest});
  const auto merge = [](Summary& into, Summary part) {
    into.identity = std::min(into.identity, part.identity);
    into.nodes = std::min(into.nodes, UINT32_MAX - part.nodes) + part.nodes;
    into.generation += part.generation;
  };
  for (const Route& route : routes_) {
    if (!route.in_map || !route.metric.reachable()) continue;
    // The members of a split g-node are counted through its children.
    const Summary part{twins_ > 0 ? UINT32_MAX : route.summary.identity};
    merge(by_span[route.metric.span().value], is_split(route.gnode) ? part : route.summary);
    census_by_span[route.metric.span().value].add(share_of(route));
  }
  // Should the rest of our g-node vanish too, it must not look as if it had held nothing.
  for (const MissingGNode& each : missing())
    census_by_span[each.gnode.level.above().value].marks |= Census::has_records;

  const bool has_twin = twins_ > 0 && is_split({settings_.self, {}});
  Summary summary{has_twin ? UINT32_MAX : identity_, 1, generation_};
  Census census = own_census_;
  for (Level level; level < below; level = level.above()) {
    merge(summary, by_span[level.value]);
    census.add(census_by_span[level.value]);
    Route& own = routes_[level.value];
    own.originated = true;
    Summary told = summary;
    if (told.identity == UINT32_MAX) told.identity = identity_;
    adopt(own, {Metric({}, 0), told, census}, now);
  }
}

std::uint64_t RouteTable::network_size() const {
  std::uint64_t nodes = 1;
  for (const Route& route : routes_) {
    if (route.in_map && route.metric.reachable() && !is_split(route.gnode)) {
      nodes += route.summary.nodes;
    }
  }
  return nodes;
}

bool RouteTable::has_two_identities(const Route& route) {
  std::optional<std::uint32_t> identity;
  for (const Report& report : route.reports) {
    if (!report.metric.reachable()) continue;
    if (identity && identity != report.summary.identity) return true;
    identity = report.summary.identity;
  }
  return false;
}

void RouteTable::note_identity_change(Route& route, Instant now) {
  if (route.kind != RouteKind::reach) return;
  if (route.gnode.level > Level{}) {
    any_identity_changed_at_ = now;
  } else if (splits_ == 0 && !has_two_identities(route)) {
    return;
  }
  route.identities_changed_at = now;
  reviews_.wake_by(id_of(route), now + settings_.split_delay());
}

void RouteTable::check_for_split(RouteId id, Instant now) {
  const Route& route = routes_[id];
  if (route.kind != RouteKind::reach || route.originated) return;
  // While a network is coming together, every g-node is in parts that have yet to hear of each
  // other, and repairing them all would flood it. So a new route waits for calm in the whole table.
  const Instant calm_from = now < route.learned_at + settings_.patience()
                                ? std::max(any_identity_changed_at_, route.identities_changed_at)
                                : route.identities_changed_at;
  const Instant settles_at = calm_from + settings_.split_delay();

  const bool in_parts = has_two_identities(route);
  Route* notice = find(route.gnode, RouteKind::split);
  if ((notice != nullptr && notice->originated) == in_parts) return;
  if (now < settles_at) return reviews_.wake_by(id, settles_at);
  notice = find_or_add(route.gnode, RouteKind::split);
  if (notice == nullptr) return;
  notice->originated = in_parts;
  select(*notice, now);
}

// Which routes go to which neighbours has changed.
void RouteTable::on_split_changed(GNode gnode, bool is_split_now, Instant now) {
  is_split_now ? ++splits_ : --splits_;
  if (gnode.level == Level{}) is_split_now ? ++twins_ : --twins_;
  // More routes follow, and they may show that a node that is starting has a twin.
  if (is_split_now) members_changed_at_ = now;
  if (is_split_now && settings_.space.contains(gnode, settings_.self)) own_split_found_at_ = now;
  note_span_change({}, now);
  ++version_;
  for (Route& route : routes_) {
    if (!route.metric.reachable()) {
      // It may be in the other part. Its route then returns one level at a time, and it must keep
      // its keys until that is done.
      if (is_split_now && route.in_map && settings_.space.contains(gnode, route.gnode))
        route.lost_at = now;
      continue;
    }
    for (NeighbourSlot slot = 0; slot < std::ssize(peers_); ++slot) {
      const bool offered = slot < route.reports.size() && route.reports[slot].offered;
      if (peers_[slot].up && offered != is_for(route, peers_[slot])) enqueue(route, slot);
    }
  }
}

}  // namespace peerplane
