#include "control/api/peerplane/simulator.hpp"

#include <deque>

#include "bench/lab/api/simulated_host.hpp"
#include "bench/lab/experiment/experiment.hpp"
#include "dataplane/base/input_error.hpp"

namespace peerplane::api {
namespace {

// It stands for the node through all its runs.
class LastingClient final : public Client {
 public:
  LastingClient(lab::SimulatedHost& host, lab::NodeIndex node) : host_(host), node_(node) {}

  void call(Call call, std::function<void(Result)> done) override {
    call_with(std::move(call), {}, std::move(done));
  }
  void call_with(Call call, CallOptions options, std::function<void(Result)> done) override {
    present().call_with(std::move(call), std::move(options), std::move(done));
    host_.poll_workers_with_mail();
  }
  void call_replicas(Call call, CallOptions options, unsigned count,
                     std::function<void(std::vector<Result>)> done) override {
    present().call_replicas(std::move(call), std::move(options), count, std::move(done));
    host_.poll_workers_with_mail();
  }
  std::unique_ptr<Watch> watch(WatchedKey key, std::function<void(Event)> on_event) override {
    return present().watch(std::move(key), std::move(on_event));
  }
  void join(std::uint16_t service, std::function<void(Result)> done) override {
    present().join(service, std::move(done));
  }
  void leave(std::uint16_t service, std::function<void(Result)> done) override {
    present().leave(service, std::move(done));
  }
  void when_ready(std::function<void(NodeInfo)> ready) override {
    present().when_ready(std::move(ready));
  }

 private:
  Client& present() { return host_.client(node_); }

  lab::SimulatedHost& host_;
  lab::NodeIndex node_;
};

}  // namespace

class Simulator::State {
 public:
  State(const lab::Topology& topology,
        const std::function<std::vector<Service>(std::size_t)>& services_of, std::uint64_t seed)
      : plan(lab::make_plan(topology, std::nullopt)),
        links(lab::links_of(topology, lab::ExperimentOptions{}.delay)),
        hello(lab::hello_for(links)),
        host(
            topology.nodes.size(), links, services_of,
            [this](lab::NodeIndex node) { return lab::planned_settings(plan, node, hello); },
            seed) {
    for (lab::NodeIndex node = 0; node < topology.nodes.size(); ++node)
      clients.emplace_back(host, node);
  }

  lab::NodeIndex checked(std::size_t node) const {
    if (node >= clients.size())
      throw InputError("there is no node {}; there are {}", node, clients.size());
    return static_cast<lab::NodeIndex>(node);
  }

  lab::Plan plan;
  std::vector<lab::SimulatedLink> links;
  Duration hello;
  std::deque<LastingClient> clients;
  lab::SimulatedHost host;
};

Simulator::Simulator(std::string_view topology, const std::vector<Service>& services,
                     std::uint64_t seed)
    : Simulator(seed, topology, [services](std::size_t /*node*/) { return services; }) {}

Simulator::Simulator(std::uint64_t seed, std::string_view topology,
                     const std::function<std::vector<Service>(std::size_t)>& services_of)
    : state_(std::make_unique<State>(lab::largest_component(lab::load_topology(topology)),
                                     services_of, seed)) {
  for (std::size_t node = 0; node < size(); ++node) restart(node);
  settle();
}

// While its clients can still be reached, since a last result may use them.
Simulator::~Simulator() {
  state_->host.stop_all();
}

std::size_t Simulator::size() const {
  return state_->clients.size();
}

std::string Simulator::address(std::size_t node) const {
  return state_->plan.space.format(state_->plan.addresses[state_->checked(node)]);
}

Client& Simulator::client(std::size_t node) {
  return state_->clients[state_->checked(node)];
}

void Simulator::run_for(std::chrono::nanoseconds length) {
  state_->host.run_for(length);
}

bool Simulator::settle() {
  const lab::Simulation& simulation = state_->host.simulation();
  // Until a silent neighbour is noticed, all seems well.
  const Instant earliest = simulation.now() + 7 * state_->hello;
  for (const Instant end = earliest + 1min; simulation.now() < end; run_for(state_->hello / 10)) {
    if (simulation.now() >= earliest && !state_->host.has_open_calls() && simulation.settled())
      return true;
  }
  return false;
}

void Simulator::crash(std::size_t node) {
  state_->host.crash(state_->checked(node));
}

void Simulator::restart(std::size_t node) {
  state_->host.boot(state_->checked(node));
}

void Simulator::set_loss(double share) {
  if (!(share >= 0 && share <= 1)) throw InputError("a loss is from 0 to 1, not {}", share);
  state_->host.simulation().set_weather({.loss = share});
}

}  // namespace peerplane::api
