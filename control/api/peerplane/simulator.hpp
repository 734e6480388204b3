// A simulated network whose nodes run your services, for tests. It runs the daemon's own protocol
// code on one thread. The same seed and the same calls give the same run.
#pragma once

#include <memory>
#include <type_traits>

#include "service.hpp"

namespace peerplane::api {

// Wrong arguments throw std::exception, with the cause.
class Simulator {
 public:
  // `topology` is a file or a generator, as for peerplane-lab. All nodes start, and settle.
  [[gnu::abi_tag("v2")]] Simulator(std::string_view topology, const std::vector<Service>& services,
                                   std::uint64_t seed = 1);
  // For services with state of their own. `services_of(node)` is asked at each start of a node.
  template <typename ServicesOf>
    requires std::is_invocable_r_v<std::vector<Service>, ServicesOf, std::size_t>
  Simulator(std::string_view topology, ServicesOf services_of, std::uint64_t seed = 1)
      : Simulator(seed, topology, std::move(services_of)) {}
  Simulator(const Simulator&) = delete;
  Simulator& operator=(const Simulator&) = delete;
  ~Simulator();

  // Nodes are numbered from 0.
  std::size_t size() const;
  std::string address(std::size_t node) const;
  // Its results and events come from within run_for and settle. It lives as long as the simulator.
  Client& client(std::size_t node);

  void run_for(std::chrono::nanoseconds length);
  // Runs until all calls have ended and all live nodes are ready. False after a simulated minute.
  bool settle();

  // Both lose the node's records, end its calls as `unknown`, and end its watches.
  void crash(std::size_t node);
  void restart(std::size_t node);
  // The share of frames that every link loses, from 0 to 1.
  void set_loss(double share);

 private:
  Simulator(std::uint64_t seed, std::string_view topology,
            const std::function<std::vector<Service>(std::size_t)>& services_of);

  class State;
  std::unique_ptr<State> state_;
};

}  // namespace peerplane::api
