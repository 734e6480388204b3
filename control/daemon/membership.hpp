// Leaving the store, or the network, without losing a record. On the control thread.
#pragma once

#include <boost/asio/awaitable.hpp>

#include "control/daemon/running_node.hpp"

namespace peerplane {

// Hands all records over, and then stops taking part. If some have nowhere to go, it throws and the
// node stays as it was.
boost::asio::awaitable<void> leave_store(const RunningNode& node);

// For a signal: stops the daemon even if the hand-over fails, and logs that.
boost::asio::awaitable<void> leave_and_stop(const RunningNode& node);

}  // namespace peerplane
