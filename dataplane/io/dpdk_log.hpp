// DPDK's own log. Drivers say why a call failed only there, so its warnings and errors are kept for
// our error messages; a panic is always shown, and the rest at the debug level.
#pragma once

#include <string>

namespace peerplane {

// Takes DPDK's log for as long as it exists. Made before rte_eal_init.
class DpdkLog {
 public:
  DpdkLog();
  DpdkLog(const DpdkLog&) = delete;
  DpdkLog& operator=(const DpdkLog&) = delete;
  // DPDK's threads never end. After this, none of them reaches our logger, which exit destroys.
  ~DpdkLog();
};

// The last few complaints, on one line, or "". They are then forgotten.
std::string take_dpdk_complaints();

}  // namespace peerplane
