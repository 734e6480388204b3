// Does for the services and clients of simulated nodes what the daemon does for its own. Users'
// functions run between steps of the simulation, so they may do anything.
#pragma once

#include <list>
#include <thread>

#include "bench/lab/sim/simulation.hpp"
#include "control/api/adapter.hpp"

namespace peerplane::lab {

class SimulatedHost final : private NodeClient::Host {
 public:
  using ServicesOf = std::function<std::vector<api::Service>(std::size_t)>;

  // All nodes start down.
  SimulatedHost(std::size_t nodes, std::span<const SimulatedLink> links, ServicesOf services_of,
                std::function<NodeSettings(NodeIndex)> settings_of, std::uint64_t seed);
  SimulatedHost(const SimulatedHost&) = delete;
  SimulatedHost& operator=(const SimulatedHost&) = delete;
  ~SimulatedHost();

  // Throws InputError if the node's services are wrong, and then changes nothing.
  void boot(NodeIndex node);
  void crash(NodeIndex node);
  // Ends all calls and watches, and delivers that.
  void stop_all();
  void run_for(Duration length);
  // So that a call is on its way before time goes on.
  void poll_workers_with_mail();

  // Of the node's present or last run.
  NodeClient& client(NodeIndex node) { return *clients_[node]; }
  bool has_open_calls() const;
  Simulation& simulation() { return simulation_; }

 private:
  struct Change {
    NodeIndex node = 0;
    ServiceId service{};
    bool joins = false;
    NodeClient::Done done;
    bool has_begun = false;
  };

  void schedule_delivery(std::shared_ptr<NodeClient> client) override;
  void change_participation(NodeClient& client, ServiceId service, bool joins,
                            NodeClient::Done done) override;
  void attach(NodeIndex node);
  void deliver();
  bool advance(Change& change);

  ServicesOf services_of_;
  std::function<NodeSettings(NodeIndex)> settings_of_;
  NodeSettings next_settings_;
  std::vector<std::shared_ptr<NodeClient>> clients_;
  std::vector<std::weak_ptr<NodeClient>> of_earlier_runs_;
  std::list<Change> changes_;
  std::atomic<std::thread::id> thread_;  // The one that runs the simulation.
  bool is_stepping_ = false;

  // A handler may end its exchange from a thread of its own.
  std::mutex mutex_;
  std::deque<std::shared_ptr<NodeClient>> deliveries_;
  std::deque<NodeIndex> with_mail_;
  std::atomic<bool> has_work_ = false;

  Simulation simulation_;
};

}  // namespace peerplane::lab
