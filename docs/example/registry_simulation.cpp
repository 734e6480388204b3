// The registry on 16 simulated nodes: a name outlives the node that held it, and a watcher sees its
// lease run out.

#include <peerplane/simulator.hpp>

#include <iostream>

#include "registry.hpp"

namespace api = peerplane::api;

int main() try {
  api::Simulator network("grid:4x4", {registry::service()});
  const auto ask = [&](std::size_t node, api::Call call) {
    api::Result result;
    network.client(node).call(std::move(call), [&](api::Result got) { result = std::move(got); });
    network.settle();
    std::cout << result.respondent << " answers: " << result.answer << '\n';
    return result;
  };

  const std::string holder = ask(0, registry::claim("printer", "floor-1")).respondent;
  ask(15, registry::claim("printer", "floor-2"));
  std::size_t victim = 0;
  while (network.address(victim) != holder) ++victim;
  network.crash(victim);
  const std::size_t survivor = (victim + 1) % network.size();
  const bool is_kept = ask(survivor, registry::look_up("printer")).answer == "floor-1";

  const auto watch = network.client(survivor).watch(
      registry::owner_of("printer"),
      [](const api::Event& event) { std::cout << registry::describe(event) << '\n'; });
  network.run_for(registry::lease);
  return is_kept ? 0 : 1;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
