// The status, for dpdk-telemetry.py: /peerplane/status, and one command for each of its groups.
#pragma once

#include "control/daemon/running_node.hpp"

namespace peerplane {

// There is one in a process.
class Telemetry {
 public:
  Telemetry(boost::asio::io_context& io, const RunningNode& node);
  Telemetry(const Telemetry&) = delete;
  Telemetry& operator=(const Telemetry&) = delete;
  ~Telemetry();
};

}  // namespace peerplane
