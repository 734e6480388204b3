// Whether this host can run a configuration. It only reads.
#pragma once

#include "control/config/config.hpp"

namespace peerplane {

enum class Severity : std::uint8_t {
  warning,  // The node runs, but not as well as it could.
  problem,  // It will probably fail, at its start or later.
  silent,   // It would start, and could not work. So it is not started.
};

struct Finding {
  Severity severity = Severity::warning;
  std::string text;  // What is wrong, and how to mend it.
};

// /proc, /sys, /dev and /lib are looked for under `root`.
std::vector<Finding> check_host(const Config& config, const std::filesystem::path& root = "/");

}  // namespace peerplane
