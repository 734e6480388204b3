// peerplaned, with services of your own.
#pragma once

#include <memory>

#include "service.hpp"

namespace peerplane::api {

// Takes peerplaned's flags, runs until the node stops, and returns the exit status. A process calls
// it once.
//
// `on_start` is called once the node is running, which is before it has found the network; see
// Client::when_ready. It, all results and all events come on the thread that called run_daemon.
// That thread also keeps the node's adjacencies, so it must not be made to wait.
[[gnu::abi_tag("v2")]] int run_daemon(
    int argc, char** argv, const std::vector<Service>& services,
    const std::function<void(std::shared_ptr<Client>)>& on_start = {});

}  // namespace peerplane::api
