// The commands of `peerplane`. Most are one request to the daemon, and its reply shown.
#pragma once

#include <boost/json/object.hpp>

#include <optional>
#include <string>
#include <vector>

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
  bool watch = false;
  std::optional<std::string> duration;

  // Of backups.
  std::optional<std::string> key_file;
  std::optional<std::string> name;
  std::optional<std::string> lease;
  std::optional<std::string> size;
  std::optional<unsigned> copies;
  std::vector<std::string> producer;  // The words of a command.
  std::optional<unsigned> keep;
  std::optional<std::uint64_t> version;
  bool from_command = false;
  bool allows_empty = false;
  bool drops_lost = false;
  bool lists_chunks = false;
};

std::optional<std::string> value_of(const boost::json::object& reply);
// JSON strings are UTF-8, so other values stay in hexadecimal.
void print_json(boost::json::object reply);

// These return the exit status.
int run_command(const Invocation& invocation);
int watch_status(const Invocation& invocation);
int watch_key(const Invocation& invocation, const boost::json::object& request);
int run_capture(const Invocation& invocation);
// Nothing if the command is not one of backups.
std::optional<int> run_backup_command(const Invocation& invocation);

}  // namespace peerplane::cli
