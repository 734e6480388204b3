// peerplaned, with services of your own.
#pragma once

#include <memory>

#include "service.hpp"

namespace peerplane::api {

// Takes peerplaned's flags, runs until the node stops, and returns the exit status. A process calls
// it once.
//
// `on_start` is called once the node is running, and any thread may use the client that it is
// given. It and all results come on the thread that called run_daemon. That thread also keeps the
// node's adjacencies, so it must not be made to wait.
int run_daemon(int argc, char** argv, const std::vector<Service>& services,
               const std::function<void(std::shared_ptr<Client>)>& on_start = {});

}  // namespace peerplane::api
