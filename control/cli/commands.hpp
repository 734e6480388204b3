// The commands of `peerplane`: each is one request to the daemon, and its reply shown.
#pragma once

#include <optional>
#include <string>

namespace peerplane::cli {

struct Invocation {
  std::string socket = "admin.sock";
  bool json = false;
  std::string command;
  std::optional<std::string> key;
  std::optional<std::string> value;  // "-" is standard input.
  std::optional<std::string> ttl;
  std::optional<int> scope;
  std::optional<std::string> service;
  std::optional<std::string> file;
};

// Returns the exit status.
int run_command(const Invocation& invocation);

}  // namespace peerplane::cli
