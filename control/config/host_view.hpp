// What the checks of a host read, and what they have found. Paths are relative to a root, so that a
// test can make up a host.
#pragma once

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <fstream>

#include "control/config/host_check.hpp"

namespace peerplane {

class HostView {
 public:
  using Path = std::filesystem::path;

  explicit HostView(Path root) : root_(std::move(root)) {}

  template <typename... Args>
  void find(Severity severity, fmt::format_string<Args...> format, Args&&... args) {
    findings.push_back({severity, fmt::format(format, std::forward<Args>(args)...)});
  }

  bool exists(const Path& path, int mode = F_OK) const {
    return access((root_ / path).c_str(), mode) == 0;
  }
  std::string link_name(const Path& path) const {
    std::error_code absent;
    return std::filesystem::read_symlink(root_ / path, absent).filename();
  }
  std::vector<std::string> entries(const Path& folder) const {
    std::error_code absent;
    std::vector<std::string> names;
    for (const auto& entry : std::filesystem::directory_iterator(root_ / folder, absent))
      names.push_back(entry.path().filename());
    std::ranges::sort(names);
    return names;
  }
  std::vector<std::string> lines(const Path& path) const {
    std::ifstream file(root_ / path);
    std::vector<std::string> all;
    for (std::string line; std::getline(file, line);) all.push_back(line);
    return all;
  }
  // The rest of the first line that starts with `key`, or "".
  std::string field(const Path& path, std::string_view key = "") const {
    for (const std::string& line : lines(path)) {
      if (line.starts_with(key)) return line.substr(key.size());
    }
    return "";
  }
  std::int64_t number(const Path& path, std::string_view key = "") const {
    return std::strtoll(field(path, key).c_str(), nullptr, 10);
  }
  bool may(int capability) const {
    const std::uint64_t mask =
        std::strtoull(field("proc/self/status", "CapEff:").c_str(), nullptr, 16);
    return (mask >> capability & 1) != 0;
  }

  std::vector<Finding> findings;

 private:
  Path root_;
};

// Interfaces, NICs, and the memory that those need.
void check_links(const Config& config, HostView& host);
// Resource limits, control groups and the CPU mask.
void check_limits(const Config& config, HostView& host);

}  // namespace peerplane
