// DPDK's own log. Drivers say why a call failed only there, so its warnings and errors are kept for
// our error messages; all of it is shown at the debug level.
#pragma once

#include <string>

namespace peerplane {

// Before rte_eal_init.
void capture_dpdk_log();
// Before the process exits, since DPDK's threads outlive our logger.
void release_dpdk_log();

// The last few complaints, on one line, or "". They are then forgotten.
std::string take_dpdk_complaints();

}  // namespace peerplane
