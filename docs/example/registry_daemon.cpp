// peerplaned with the registry. If REGISTRY_NAME is set, it claims that name for this host, and
// reports who owns it from then on.

#include <peerplane/daemon.hpp>
#include <unistd.h>

#include <array>
#include <cstdlib>
#include <iostream>

#include "registry.hpp"

namespace api = peerplane::api;

int main(int argc, char** argv) {
  std::unique_ptr<api::Watch> watch;
  const auto claim_name = [&](const std::shared_ptr<api::Client>& client, const api::NodeInfo&) {
    const char* name = std::getenv("REGISTRY_NAME");
    std::array<char, 256> host{};
    if (name == nullptr || gethostname(host.data(), host.size() - 1) != 0) return;
    client->call(registry::claim(name, host.data()), [](const api::Result& result) {
      std::cerr << (result.status == api::Status::ok ? "claimed for " : "not claimed: ")
                << result.answer << '\n';
    });
    watch = client->watch(registry::owner_of(name), [](const api::Event& event) {
      std::cerr << registry::describe(event) << '\n';
    });
  };
  api::Service service = registry::service();
  service.on_ready = claim_name;
  return api::run_daemon(argc, argv, {service});
}
