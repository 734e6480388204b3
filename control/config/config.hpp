// The configuration of peerplaned, checked and with its defaults filled in. It is read once at
// start-up. docs/configuration.md describes each key.
#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "control/config/listen_address.hpp"
#include "dataplane/address/address_space.hpp"
#include "dataplane/base/input_error.hpp"
#include "dataplane/base/time.hpp"
#include "store/db/semantics.hpp"
#include "store/log/persistence.hpp"

namespace peerplane {

// A file that is read only when the node starts, or is checked.
struct FileSetting {
  std::filesystem::path path;
  std::string where;  // "file:line: section.key"

  // Calls `reader` with the path, and adds this setting's place to any InputError that it throws.
  template <typename Reader>
  auto read(Reader reader) const {
    try {
      return reader(path);
    } catch (const InputError& error) {
      throw InputError("{}: {}", where, error.what());
    }
  }
};

struct NetworkConfig {
  AddressSpace space;
  // Seeds the key hash. Nodes with different names do not peer.
  std::string name = "peerplane";
  // The preferred one first. None means that links are open.
  std::vector<FileSetting> key_files;
  Duration rekey = 2min;
  Duration hello = 100ms;
  Duration hold = 500ms;
  Duration call_deadline = 10s;
};

struct NodeConfig {
  std::optional<Address> address;  // Unset means "auto".
  // Both are absolute. The socket's path may be too long for a sockaddr_un.
  std::filesystem::path state_dir;
  std::filesystem::path admin_socket;
  std::optional<ListenAddress> metrics;
};

struct DataplaneConfig {
  // The CPU of each worker, which may repeat. Empty means one worker that is not pinned.
  std::vector<unsigned> lcores;
  bool poll = false;
  // Unset means only if a link is a hardware device.
  std::optional<bool> hugepages;
  std::vector<std::string> eal_args;

  std::size_t workers() const { return lcores.empty() ? 1 : lcores.size(); }
};

// DPDK's usual limit on ports.
inline constexpr std::size_t max_links = 32;

struct LinkConfig {
  std::string dpdk;  // Empty for a `udp` link.
  std::optional<ListenAddress> udp;
  std::vector<ListenAddress> peers;  // Their hosts may be names.
  std::string where;  // "file:line", for errors that show only when the device is opened.
  std::optional<std::uint8_t> cost;  // Unset: it is measured.
  std::optional<std::uint16_t> mtu;  // The most to try.
};

struct StoreConfig {
  bool participate = true;
  std::optional<ListenAddress> resp;
  bool reorder_pipelines = false;
  std::optional<FileSetting> password_file;
  std::optional<FileSetting> tls_certificate;  // These two come together.
  std::optional<FileSetting> tls_key;
  // These two are totals, which the workers share evenly.
  std::uint64_t memory = std::uint64_t{1} << 30;
  std::optional<std::uint64_t> max_records;
  unsigned copies = 3;
  unsigned min_nodes = 1;
  Persistence persist = Persistence::off;
  std::optional<Duration> coherence_time;
  Duration default_ttl = 1h;
  Duration max_ttl = 7 * 24h;
  Semantics semantics = Semantics::ttl;
  // With Semantics::redis, these two say whether the file gives them.
  bool has_default_ttl = false;
  bool has_max_ttl = false;
};

inline constexpr std::uint64_t max_backup_capacity = std::uint64_t{16} << 40;

struct Config {
  std::filesystem::path file;  // As the caller named it.
  NetworkConfig network;
  NodeConfig node;
  DataplaneConfig dataplane;
  std::vector<LinkConfig> links;
  StoreConfig store;
  std::optional<std::uint64_t> backup_capacity;
};

// Both throw InputError: "FILE:LINE: section.key: cause and fix".
Config load_config(const std::filesystem::path& file);
// `file` is not opened. It is named in messages, and relative paths start at its folder.
Config parse_config(std::string_view text, const std::filesystem::path& file);

}  // namespace peerplane
