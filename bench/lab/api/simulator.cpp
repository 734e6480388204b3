#include "control/api/peerplane/simulator.hpp"

#include <deque>

#include "bench/lab/experiment/experiment.hpp"
#include "control/api/adapter.hpp"
#include "dataplane/base/input_error.hpp"

namespace peerplane::api {

class Simulator::State final : private CallObserver {
 public:
  State(const lab::Topology& topology, const std::vector<Service>& services, std::uint64_t seed)
      : plan(lab::make_plan(topology, std::nullopt)),
        links(lab::links_of(topology, lab::ExperimentOptions{}.delay)),
        hello(lab::hello_for(links)),
        specs(specs_of(services, {.space = plan.space})),
        simulation(
            topology.nodes.size(), links, [this](lab::NodeIndex node) { return settings_of(node); },
            Shard::min_memory, seed) {
    for (lab::NodeIndex node = 0; node < simulation.size(); ++node)
      clients.emplace_back(*this, node);
  }

  struct NodeClient final : Client {
    NodeClient(State& owner, lab::NodeIndex index) : state(owner), node(index) {}
    void call(Call call, std::function<void(Result)> done) override {
      state.start(node, call, std::move(done));
    }

    State& state;
    lab::NodeIndex node;
  };

  lab::NodeIndex checked(std::size_t node) const {
    if (node >= simulation.size())
      throw InputError("there is no node {}; there are {}", node, simulation.size());
    return static_cast<lab::NodeIndex>(node);
  }

  void crash(lab::NodeIndex node) {
    simulation.crash(node);
    for (auto& [tag, call] : open_) {
      if (call.origin == node && !call.has_ended) end(tag, {Status::unknown, "the node crashed"});
    }
  }

  // Between steps of the simulation, so that a user's function may do anything.
  void deliver() {
    while (!ended_.empty()) {
      auto [tag, result] = std::move(ended_.front());
      ended_.pop_front();
      open_.extract(tag).mapped().done(std::move(result));
    }
  }
  bool has_open_calls() const { return !open_.empty(); }
  void abandon() {
    for (lab::NodeIndex node = 0; node < simulation.size(); ++node) crash(node);
    deliver();
  }

  lab::Plan plan;
  std::vector<lab::SimulatedLink> links;
  Duration hello;
  std::vector<ServiceSpec> specs;
  lab::Simulation simulation;
  std::deque<NodeClient> clients;

 private:
  struct OpenCall {
    lab::NodeIndex origin = 0;
    std::function<void(Result)> done;
    bool has_ended = false;
  };

  NodeSettings settings_of(lab::NodeIndex node) const {
    NodeSettings settings = lab::planned_settings(plan, node, hello);
    settings.services = specs;
    return settings;
  }

  void start(lab::NodeIndex node, const Call& call, std::function<void(Result)> done) {
    const std::uint64_t tag = next_tag_++;
    open_[tag] = {node, std::move(done)};
    if (auto fault = fault_of(call, plan.space)) return end(tag, *std::move(fault));
    if (!simulation.is_up(node)) return end(tag, {Status::rejected, "the node is down"});
    simulation.act(node,
                   [&](Node& it) { start_call(it.worker(0, simulation.now()), call, *this, tag); });
  }

  void on_result(std::uint64_t tag, const CallResult& result) override {
    end(tag, result_of(result, plan.space));
  }

  void end(std::uint64_t tag, Result result) {
    open_.at(tag).has_ended = true;
    ended_.emplace_back(tag, std::move(result));
  }

  std::map<std::uint64_t, OpenCall> open_;
  std::deque<std::pair<std::uint64_t, Result>> ended_;
  std::uint64_t next_tag_ = 0;
};

Simulator::Simulator(std::string_view topology, const std::vector<Service>& services,
                     std::uint64_t seed)
    : state_(std::make_unique<State>(lab::largest_component(lab::load_topology(topology)), services,
                                     seed)) {
  state_->simulation.boot_all();
  settle();
}

Simulator::~Simulator() {
  state_->abandon();
}

std::size_t Simulator::size() const {
  return state_->simulation.size();
}

std::string Simulator::address(std::size_t node) const {
  return state_->plan.space.format(state_->plan.addresses[state_->checked(node)]);
}

Client& Simulator::client(std::size_t node) {
  return state_->clients[state_->checked(node)];
}

void Simulator::run_for(std::chrono::nanoseconds length) {
  lab::Simulation& simulation = state_->simulation;
  const Instant end = simulation.now() + length;
  for (state_->deliver(); simulation.now() < end; state_->deliver()) {
    simulation.run_for(
        std::min<Duration>(end - simulation.now(), state_->has_open_calls() ? 100us : length));
  }
}

bool Simulator::settle() {
  // Until a silent neighbour is noticed, all seems well.
  const Instant earliest = state_->simulation.now() + 7 * state_->hello;
  for (const Instant end = earliest + 1min; state_->simulation.now() < end;
       run_for(state_->hello / 10)) {
    if (state_->simulation.now() >= earliest && !state_->has_open_calls() &&
        state_->simulation.settled())
      return true;
  }
  return false;
}

void Simulator::crash(std::size_t node) {
  state_->crash(state_->checked(node));
}

void Simulator::restart(std::size_t node) {
  crash(node);
  state_->simulation.boot(state_->checked(node));
}

void Simulator::set_loss(double share) {
  if (!(share >= 0 && share <= 1)) throw InputError("a loss is from 0 to 1, not {}", share);
  state_->simulation.set_weather({.loss = share});
}

}  // namespace peerplane::api
