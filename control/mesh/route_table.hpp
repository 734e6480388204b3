// Routes to the g-nodes that this node can see. docs/routing.md gives the reasoning.
//
// It is a distance vector with a feasibility condition, so gateways never form a loop. A node with
// no feasible gateway retracts its route and queries the neighbours that knew of it. One that loses
// its own route by that does the same before it replies, so the queries form a tree. When the root
// has all its replies it releases the tree, and each node may then take any route.
#pragma once

#include <boost/container/small_vector.hpp>
#include <boost/unordered/unordered_flat_map.hpp>

#include <span>
#include <utility>
#include <vector>

#include "control/mesh/control_wire.hpp"
#include "control/mesh/missing_gnodes.hpp"
#include "control/mesh/settings.hpp"
#include "dataplane/base/random.hpp"
#include "dataplane/base/wakeup_heap.hpp"
#include "dataplane/forward/map_snapshot.hpp"

namespace peerplane {

struct RouteInfo {
  ForwardingEntry entry;
  Metric metric;
  std::uint16_t hops = 0;
  std::uint32_t nodes = 0;
  bool split = false;
};

class RouteTable {
 public:
  // Of one g-node. Any more are not passed on.
  static constexpr std::size_t max_services = 32;

  // `identity` differs from that of any other node, and of this one's earlier runs.
  RouteTable(const MeshSettings& settings, std::uint32_t identity, Generation generation,
             Instant now);

  // This node has joined or left a service.
  void set_generation(Generation generation, Instant now);
  void flood_own_participation(ServiceId service, Instant now);
  // Counts for as long as the g-node has that generation.
  void note_absence(const Participant& absent);
  // Every g-node counts as one of `universal`.
  std::vector<Participant> participants(ServiceId universal) const;
  Generation own_generation(Level level) const { return generation_of(routes_[level.value]); }

  void add_neighbour(NeighbourSlot slot, Address address, LinkCost cost, bool knows_lifts);
  void set_cost(NeighbourSlot slot, LinkCost cost, Instant now);
  void remove_neighbour(NeighbourSlot slot, Instant now);

  bool is_valid(const RouteUpdate& update) const;
  // For a valid update. False if the table has no room for it.
  [[nodiscard]] bool apply(NeighbourSlot slot, const RouteUpdate& update, Instant now);

  bool has_updates(NeighbourSlot slot) const { return !peers_[slot].queue.empty(); }
  // Fills `room` with what this neighbour has yet to be told. The caller must deliver it.
  std::span<RouteUpdate> take_updates(NeighbourSlot slot, std::span<RouteUpdate> room);

  // A neighbour may have crashed. Lost routes then linger, since it may be hiding a split.
  void note_silence(Instant now) { silence_noted_at_ = now; }
  Instant poll(Instant now);
  // A neighbour whose reply is long overdue, or no_neighbour. The caller removes it.
  NeighbourSlot take_overdue() { return std::exchange(overdue_, no_neighbour); }

  // Every g-node in the map but this node's own, with or without a gateway, in order.
  std::vector<RouteInfo> routes() const;
  // Rises whenever routes() or participants() change in a way that workers care about.
  std::uint64_t version() const { return version_; }
  // How often a route has changed or lost its gateways.
  std::uint64_t changes() const { return changes_; }
  // When a g-node last entered or left the map.
  Instant members_changed_at() const { return members_changed_at_; }
  // When a g-node that holds this node was last found to be split.
  Instant own_split_found_at() const { return own_split_found_at_; }
  // No route is being sought, or is about to be dropped.
  bool stable() const { return lingering_ == 0; }
  bool has_revised_summaries() const { return summaries_stale_since_ == never; }
  std::uint64_t network_size() const;
  // Of a single node, this means that two have its address.
  bool is_split(GNode gnode) const;
  // The smallest g-node above level 0 that holds `other`, has a route, and is not known to be
  // split.
  KnownPart known_part(Address other) const;
  // For a part of one of this node's own g-nodes.
  bool is_joined_to(KnownPart part) const;

  void set_own_census(Census census, Instant now);
  // Of all the nodes that this one reaches, itself too.
  Census census() const;
  // Rises whenever census() or missing() may have changed.
  std::uint64_t census_version() const { return census_version_ + version_; }
  // It stays missing until there is a route to it.
  void note_missing(MissingGNode missing, Instant now);
  void forget_missing(Instant now);
  std::span<const MissingGNode> missing() const { return missing_.list(); }
  // Those that would be missing if they vanished now.
  std::vector<GNode> siblings_with_records() const;

 private:
  using RouteId = std::uint32_t;

  // One route as it stands between this node and one neighbour.
  struct Report {
    Metric metric;  // Theirs.
    Summary summary;
    Census census;
    std::uint16_t hops = 0;
    bool queued : 1 = false;
    bool offered : 1 = false;  // The last thing we told them was a route.
    bool told : 1 = false;     // They may still be using one of ours.
    bool query_due : 1 = false;
    bool awaited : 1 = false;
    bool reply_due : 1 = false;
    bool is_parent : 1 = false;  // In the tree of queries.
    bool is_child : 1 = false;
    bool release_due : 1 = false;
    bool services_due : 1 = false;
    bool lift_due : 1 = false;
    bool lift_awaited : 1 = false;
    bool is_lifting : 1 = false;  // They wait for us to confirm it.
    bool lifted_due : 1 = false;
  };

  // A service in which a g-node has taken part at some time.
  struct Participation {
    ServiceId service{};
    bool denied = false;  // It has since said otherwise, when it had this generation.
    Generation denied_in = 0;
    std::uint32_t flooded_at_s = 0;
  };

  struct Route {
    GNode gnode;
    RouteKind kind = RouteKind::reach;
    bool in_use = false;
    bool originated = false;
    bool in_map = false;
    bool has_parent = false;
    std::uint16_t awaited = 0;  // Replies.
    std::uint16_t lifts_awaited = 0;
    std::uint16_t hops = 0;
    Gateways gateways;
    EqualGateways equals;
    Metric metric;
    Metric feasible;   // The least metric told to anyone since the last round of queries or lift.
    Metric lifted_to;  // The same, since the present lift began.
    Summary summary;
    Census census;
    Instant learned_at;
    Instant lost_at;
    Instant identities_changed_at;
    boost::container::small_vector<Participation, 2> services;
    std::vector<Report> reports;  // By neighbour slot. Missing ones are blank.

    // It is retracted, and left alone until it is released.
    bool frozen() const { return awaited > 0 || has_parent; }
  };

  // What a route is to become.
  struct Choice {
    Metric metric;
    Summary summary;
    Census census;
    std::uint16_t hops = 0;
    Gateways gateways;
    EqualGateways equals;
  };

  struct Peer {
    bool up = false;
    bool knows_lifts = false;
    LinkCost cost = 1;
    Level span;  // The common level of its address and ours.
    Address address;
    std::vector<RouteId> queue;
  };

  struct Key {
    Address prefix;
    Level level;
    RouteKind kind = RouteKind::reach;

    friend bool operator==(const Key&, const Key&) = default;
  };
  struct KeyHasher {
    std::size_t operator()(const Key& key) const {
      return mix_bits(key.prefix.bits) + std::size_t{key.level.value} * 2 +
             static_cast<std::size_t>(key.kind);
    }
  };

  // route_table.cpp: storage, and what neighbours are told.
  Route* find(GNode gnode, RouteKind kind);
  Route* find_or_add(GNode gnode, RouteKind kind);
  RouteId id_of(const Route& route) const { return static_cast<RouteId>(&route - routes_.data()); }
  Report& report_of(Route& route, NeighbourSlot slot);
  bool is_for(const Route& route, const Peer& peer) const;
  void enqueue(Route& route, NeighbourSlot slot);
  void announce(Route& route, bool only_downstream = false);
  void review(Route& route, Instant now);

  // route_selection.cpp: the loop-free choice of gateways.
  void select(Route& route, Instant now, NeighbourSlot queried_by = no_neighbour);
  void seek_better(Route& route, Instant now);
  Metric metric_via(const Route& route, NeighbourSlot slot) const;
  template <typename Eligible>
  NeighbourSlot cheapest(const Route& route, NeighbourSlot present, Eligible eligible) const;
  NeighbourSlot cheapest_of_all(const Route& route) const;
  Choice choose(const Route& route, NeighbourSlot gateway) const;
  void adopt(Route& route, const Choice& choice, Instant now);
  void retract_and_query(Route& route, NeighbourSlot parent, Instant now);
  void on_all_replies(Route& route, Instant now);
  void release(Route& route, Instant now);

  // route_lifts.cpp
  bool can_lift(const Route& route) const;
  void begin_lift(Route& route, Instant now);
  static void cancel_lift(Route& route);
  static void on_lift_confirmed(Route& route);
  void confirm_lifts(Route& route);

  // route_participation.cpp: the flood.
  Generation generation_of(const Route& route) const;
  void forget_stale_denials();
  void note_participation(Route& route, ServiceId service, Instant now);
  void flood(Route& route, ServiceId service, Instant now);

  // route_splits.cpp: summaries, and g-nodes in parts.
  static bool has_two_identities(const Route& route);
  void note_span_change(Level span, Instant now);
  Instant poll_summaries(Instant now);
  void revise_summaries(Level below, Instant now);
  void note_identity_change(Route& route, Instant now);
  void check_for_split(RouteId id, Instant now);
  void on_split_changed(GNode gnode, bool is_split_now, Instant now);

  // route_census.cpp
  Census census_of(const Route& route) const;
  Census share_of(const Route& route) const;
  bool is_sibling_with_records(const Route& route) const;
  void note_missing_changed(Instant now);

  const MeshSettings& settings_;
  std::vector<Route> routes_;  // The first are this node's own g-nodes, by level.
  std::vector<RouteId> free_ids_;
  boost::unordered_flat_map<Key, RouteId, KeyHasher> ids_;
  std::vector<Peer> peers_;
  WakeupHeap reviews_;
  std::uint32_t identity_;
  Generation generation_;
  Census own_census_;
  MissingGNodes missing_;
  static constexpr std::uint64_t no_denials = UINT64_MAX;
  std::uint64_t denials_checked_in_ = no_denials;  // A version.
  std::uint64_t census_version_ = 0;
  std::size_t splits_ = 0;
  std::size_t twins_ = 0;  // Splits of a single node.
  std::size_t lingering_ = 0;
  Instant any_identity_changed_at_;
  Instant summaries_stale_since_ = never;
  // By span: when a route last changed, or `never` if our summaries have taken that in.
  std::array<Instant, AddressSpace::max_levels + 1> span_changed_at_;
  std::uint64_t version_ = 0;
  std::uint64_t changes_ = 0;
  Instant members_changed_at_;
  Instant own_split_found_at_;
  Instant silence_noted_at_;
  NeighbourSlot overdue_ = no_neighbour;
};

}  // namespace peerplane
