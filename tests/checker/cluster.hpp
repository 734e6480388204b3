// A trial's simulated nodes, the faults that can be done to them, and the truth about them. The
// checks compare what nodes say with this truth, and never with what other nodes say.
#pragma once

#include "tests/checker/features.hpp"
#include "tests/support/simulated_disk.hpp"
#include "tests/support/test_network.hpp"

namespace peerplane::test {

// Where a key belongs.
struct KeyPlace {
  Buffer stored_key;
  Destination to;
  GNode home;  // The whole network, unless the key is scoped.
};

struct HeldCopy {
  Version version;
  Instant expiry;
  bool confirmed = false;
};

class Cluster {
 public:
  static constexpr Duration hold = 500ms;

  Cluster(const Features& features, Mutation mutation, Random& random);

  TestNetwork& network() { return network_; }
  Instant now() const { return network_.now(); }
  // The last node is down, unless it is running as another's twin.
  NodeIndex twin() const { return features_.nodes; }
  NodeIndex twin_neighbour() const { return twin_neighbour_; }
  NodeIndex any_node() { return static_cast<NodeIndex>(random_.below(features_.nodes)); }
  Address address(NodeIndex node) const {
    return network_.address(node == twin() ? copied_ : node);
  }
  const std::string& log() const { return log_; }
  void note(std::string_view what, NodeIndex node);

  void run_for(Duration length);

  void boot(NodeIndex node, bool may_store = true);
  void crash(NodeIndex node);
  // Until it crashes, half of the data that it sends is lost.
  void falter(NodeIndex node) { faltering_ = node; }
  void join(NodeIndex node);
  // The node leaves once its hand-over is done, or stays if that cannot be.
  void begin_leaving(NodeIndex node);
  void stay(NodeIndex node);
  void stall(NodeIndex node, Duration length);
  // Cuts all links between the nodes up to `border` and the rest.
  void cut(NodeIndex border);
  void heal();
  void start_twin_of(NodeIndex node);
  void stop_twin();
  // Changes every node's map, and nothing that matters to the store.
  void toggle_idle_service(NodeIndex node);

  // cluster_disks.cpp
  void erase_disk(NodeIndex node);
  // It stalls, is full, or fails its syncs.
  void trouble_disk(NodeIndex node, Duration length);
  void stall_disks_but(NodeIndex spared, Duration length);
  bool have_disks_had_trouble_since(Instant since) const { return disks_troubled_until_ >= since; }
  // In between, nodes may be apart in any way.
  void begin_power_cut();
  void end_power_cut();
  // At its next boot it has the role that it had.
  void cut_power(NodeIndex node);
  // They can tell how long a node was down.
  bool have_good_clocks() const;

  // Those that no wall clock could show.
  void set_wall_clocks_right();
  void set_wall_clock_unset(NodeIndex node, bool is_unset);
  Duration wall_offset(NodeIndex node) const { return nodes_[node].wall_offset; }
  UnixTime wall_clock(NodeIndex node) const;
  void step_wall_clock(NodeIndex node);
  // As a reboot may. The node is down.
  void reset_wall_clock(NodeIndex node);

  bool is_running(NodeIndex node) const {
    return network_.is_up(node) && !network_.is_stalled(node);
  }
  bool stores(NodeIndex node) const { return nodes_[node].role == Role::storing; }
  bool is_leaving(NodeIndex node) const { return nodes_[node].role == Role::leaving; }
  bool has_joined_since(NodeIndex node, Instant since) const {
    return nodes_[node].storing_since > since;
  }
  unsigned count_down() const;
  bool lies_in(NodeIndex node, GNode gnode) const;
  // Those that store and are not leaving, the nearest to the key first.
  std::vector<NodeIndex> candidates(const KeyPlace& key) const;
  std::size_t count_storing(GNode home) const;
  std::optional<HeldCopy> copy_on(NodeIndex node, const KeyPlace& key);
  // When the worker for this key was last seen to have no room in the node's present run.
  std::optional<Instant> last_full(NodeIndex node, const KeyPlace& key);
  void look_for_full_workers(NodeIndex node);
  // Whether `origin` could count on the node's part in the store all the time, or at any time.
  bool has_served_since(NodeIndex node, NodeIndex origin, Instant since) const;
  bool may_have_served_since(NodeIndex node, NodeIndex origin, Instant since) const;
  // Nodes need a while to agree on their sides, and that counts too.
  bool has_split_or_merged_since(Instant since) const;
  // Nothing has been done to any node or link, and none is leaving.
  bool has_been_calm_since(Instant since) const;
  bool has_had_twin_since(NodeIndex node, Instant since) const;
  // Every node says that it is ready, and no fault is too recent for them to have noticed it.
  bool says_ready() const;
  // Of all nodes.
  std::uint64_t total(Counter StoreCounters::* counter);
  std::string describe_unready();

 private:
  enum class Role : std::uint8_t { down, client, storing, leaving, twinned };

  struct Truth {
    Role role = Role::down;
    Role role_before_twin = Role::down;
    Role role_before_cut = Role::down;
    std::shared_ptr<SimulatedDisk> disk;
    unsigned workers = 1;
    Instant storing_since = never;
    Instant stored_until;  // `never` while it still does.
    Duration wall_offset{};
    std::size_t max_records = SIZE_MAX;
    std::array<std::optional<Instant>, 2> last_full;  // By worker.
    bool is_on_left = false;                          // Of the last partition.
    bool has_idle_service = false;
  };

  Layout make_layout();
  void adjust(NodeIndex node, NodeSettings& settings);
  void give_disk(NodeIndex node, NodeSettings& settings);
  void set_role(NodeIndex node, Role role);
  void set_leaving(NodeIndex node, bool leaving);
  void tend_leaver(NodeIndex node);
  void set_links_cut(bool cut);
  bool were_apart(NodeIndex a, NodeIndex b) const {
    return nodes_[a].is_on_left != nodes_[b].is_on_left;
  }

  const Features& features_;
  Mutation mutation_;
  Random& random_;
  std::size_t page_size_;
  std::vector<Truth> nodes_;
  bool may_store_ = true;  // Of the node that is booting.
  std::optional<NodeIndex> faltering_;
  NodeIndex twin_neighbour_ = 0;
  NodeIndex copied_ = 0;  // Whose address the twin has.
  Instant twin_until_;
  Instant apart_since_ = never;
  Instant apart_until_;
  Instant last_fault_;
  Instant stalled_until_;
  Instant unnoticed_until_;
  Instant disks_troubled_until_;
  bool has_power_cut_ = false;
  std::string log_;
  TestNetwork network_;
};

}  // namespace peerplane::test
