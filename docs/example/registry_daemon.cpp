// peerplaned with the registry. If REGISTRY_NAME is set, it claims that name for this host.

#include <peerplane/daemon.hpp>
#include <unistd.h>

#include <array>
#include <cstdlib>
#include <iostream>

#include "registry.hpp"

namespace api = peerplane::api;

int main(int argc, char** argv) {
  const auto claim_name = [](const std::shared_ptr<api::Client>& client) {
    const char* name = std::getenv("REGISTRY_NAME");
    std::array<char, 256> host{};
    if (name == nullptr || gethostname(host.data(), host.size() - 1) != 0) return;
    client->call(registry::claim(name, host.data()), [](const api::Result& result) {
      std::cerr << (result.status == api::Status::ok ? "claimed for " : "not claimed: ")
                << result.answer << '\n';
    });
  };
  return api::run_daemon(argc, argv, {registry::service()}, claim_name);
}
