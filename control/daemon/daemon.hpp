// peerplaned, from start-up to shutdown.
#pragma once

#include "control/config/config.hpp"

namespace peerplane {

// The calling thread becomes the control thread. Returns after SIGINT, SIGTERM or `leave`.
void run_daemon(const Config& config);

}  // namespace peerplane
