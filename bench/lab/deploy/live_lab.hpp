// `peerplane-lab up`: a planned topology as real daemons on this machine.
#pragma once

#include "bench/lab/deploy/node_files.hpp"

namespace peerplane::lab {

enum class LiveLink : std::uint8_t { memif, udp };

// Each takes about 30 MB, and wakes a thousand times a second.
inline constexpr std::size_t max_live_nodes = 256;

// Returns after SIGINT, SIGTERM or SIGHUP, with every daemon that it started stopped. Throws if
// they do not all become ready.
void run_live_lab(const Topology& topology, const Plan& plan, Deployment deployment, LiveLink link,
                  const std::filesystem::path& folder);

}  // namespace peerplane::lab
