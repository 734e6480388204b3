// The registry on 16 simulated nodes: a name outlives the node that held it.

#include <peerplane/simulator.hpp>

#include <iostream>

#include "registry.hpp"

namespace api = peerplane::api;

int main() {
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
  return ask((victim + 1) % network.size(), registry::look_up("printer")).answer == "floor-1" ? 0
                                                                                              : 1;
}
