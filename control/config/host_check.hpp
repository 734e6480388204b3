// Whether this host can run a configuration. It only reads.
#pragma once

#include "control/config/config.hpp"

namespace peerplane {

struct Finding {
  bool is_fatal = false;  // Otherwise the node runs, but not as well as it could.
  std::string text;       // What is wrong, and how to mend it.
};

// /proc, /sys, /dev and /lib are looked for under `root`.
std::vector<Finding> check_host(const Config& config, const std::filesystem::path& root = "/");

// Of the secrets that the configuration names, those that every user can read.
std::vector<Finding> check_secrets(const Config& config);

}  // namespace peerplane
