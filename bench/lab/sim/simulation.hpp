// A deterministic discrete-event network of whole nodes, which exchange real encoded frames over
// point-to-point links. The same seed and the same calls give the same run.
#pragma once

#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <vector>

#include "bench/lab/sim/event_queue.hpp"
#include "bench/lab/sim/frame_store.hpp"
#include "bench/lab/topology/topology.hpp"
#include "control/node/node.hpp"
#include "dataplane/os/system.hpp"

namespace peerplane::lab {

struct SimulatedLink {
  NodeIndex a = 0;
  NodeIndex b = 0;
  Duration delay = 50us;
  double loss = 0;
};

// What happens to frames on every link, on top of each link's own delay and loss.
struct Weather {
  Duration jitter{};  // Up to this much more delay. Frames may overtake each other by it.
  double loss = 0;
  double duplication = 0;
  double reordering = 0;  // The chance of being held back for up to `longest_holdup`.

  static constexpr Duration longest_holdup = 20ms;
};

struct TrafficTotals {
  std::uint64_t frames = 0;
  std::uint64_t bytes = 0;  // On the wire, with the Ethernet, IPv6 and UDP headers.
};

class Simulation : private MeshHost {
 public:
  struct Hooks {
    // May change a payload that is being sent, and loses it by returning false.
    std::function<bool(NodeIndex from, NodeIndex to, MutableBytes payload)> filter;
    // A request has reached its hash node. `path` is empty unless `record_paths` is set.
    std::function<void(NodeIndex at, const Message& request, std::span<const NodeIndex> path)>
        on_arrival;
    bool record_paths = false;
    std::function<void(NodeIndex at, const NeighbourEvent& event)> on_neighbour;
    // Before a node's first poll, and again after each restart.
    std::function<void(NodeIndex at)> on_boot;
  };

  // `settings_of` is asked at each boot; `links` is filled in. All nodes start down.
  Simulation(std::size_t nodes, std::span<const SimulatedLink> links,
             std::function<NodeSettings(NodeIndex)> settings_of, std::size_t store_memory,
             std::uint64_t seed);

  virtual ~Simulation() = default;

  Instant now() const { return now_; }
  // It returns sooner once any `stop` is set.
  void run_for(Duration length, const std::atomic<bool>* stop = nullptr);
  // Asks `done` every `period`. Returns false if it still does not hold after `limit`.
  bool run_until(const std::function<bool()>& done, Duration limit, Duration period = 1ms);
  // Every node that is up is ready.
  bool settled() const;

  // A node boots with nothing of its earlier state but what a daemon has in its state_dir. One that
  // is up is restarted.
  void boot(NodeIndex index);
  void boot_all();
  void crash(NodeIndex index);
  // For a node that is down: it loses its state_dir, or gets a copy of another's.
  void erase_state(NodeIndex index);
  void copy_state(NodeIndex from, NodeIndex to);
  // It does nothing until then. Its frames wait for it.
  void stall(NodeIndex index, Duration length);
  // One direction of all links between the two.
  void set_cut(NodeIndex from, NodeIndex to, bool cut);
  // Both directions of a node's link, by its place among that node's links.
  void set_quality(NodeIndex index, LinkId link, Duration delay, double loss);
  void set_weather(const Weather& weather) { weather_ = weather; }
  const Weather& weather() const { return weather_; }
  Hooks& hooks() { return hooks_; }

  std::size_t size() const { return hosts_.size(); }
  bool is_up(NodeIndex index) const { return hosts_[index].node != nullptr; }
  bool is_stalled(NodeIndex index) const { return hosts_[index].stalled_until > now_; }
  // The neighbours that are up, and to which both directions work, with each link's delay.
  std::vector<std::pair<NodeIndex, Duration>> working_links(NodeIndex index) const;
  std::vector<NodeIndex> working_neighbours(NodeIndex index) const;
  Node& node(NodeIndex index) { return *hosts_[index].node; }
  // Runs `action` as this node, to start calls on it. Not from within a hook or an observer.
  void act(NodeIndex index, const std::function<void(Node&)>& action);

  // When any node last sent route updates, or lost a g-node from its map.
  Instant routes_changed_at() const { return routes_changed_at_; }
  const TrafficTotals& control_traffic() const { return control_; }
  const TrafficTotals& data_traffic() const { return data_; }

 private:
  struct LinkEnd {
    NodeIndex peer = 0;
    LinkId peer_link = 0;
    bool cut = false;
    float loss = 0;
    Duration delay{};
  };
  struct Host {
    std::unique_ptr<Node> node;
    Instant wake_at = never;
    Instant stalled_until;
    std::vector<LinkEnd> links;
  };

  void send(LinkId link, const LinkAddress& to, Bytes payload) override;
  void report(const NeighbourEvent& event) override;
  void remember(const Tenure& tenure) override { tenures_[acting_] = tenure; }

  void run_batch(std::span<const Event> batch);
  bool receive(Host& host, FrameStore::Id id);
  void transmit(LinkId link, FrameStore::Id id);
  FrameStore::Id copy_of(Bytes payload, std::uint32_t path);
  void discard(FrameStore::Id id);
  void poll(Host& host);

  Instant now_{1s};
  Random random_;
  Weather weather_;
  Hooks hooks_;
  std::function<NodeSettings(NodeIndex)> settings_of_;
  std::size_t store_memory_;
  LazyMemory memory_;
  std::vector<Host> hosts_;
  std::map<NodeIndex, Tenure> tenures_;
  std::map<NodeIndex, SavedState> saved_states_;
  EventQueue events_;
  FrameStore frames_;
  NodeIndex acting_ = 0;
  std::uint32_t acting_path_ = 0;              // Of the request being received.
  std::vector<std::vector<NodeIndex>> paths_;  // Number 0 is no path.
  std::vector<std::uint32_t> free_paths_;
  Instant routes_changed_at_;
  TrafficTotals control_;
  TrafficTotals data_;
};

}  // namespace peerplane::lab
