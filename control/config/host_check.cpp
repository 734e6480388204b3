#include "control/config/host_check.hpp"

#include "control/config/host_view.hpp"

namespace peerplane {
namespace {

void check_secrets(const Config& config, HostView& host) {
  std::vector<FileSetting> secrets = config.network.key_files;
  for (const auto& file : {config.store.password_file, config.store.tls_key}) {
    if (file) secrets.push_back(*file);
  }
  for (const FileSetting& file : secrets) {
    using std::filesystem::perms;
    if ((std::filesystem::status(file.path).permissions() & perms::others_read) == perms::none)
      continue;
    host.find(Severity::warning, "{}: every user can read {}; run chmod o-r on it", file.where,
              file.path.string());
  }
}

void check_platform(const Config& config, HostView& host) {
  if (!host.exists("sys/module"))
    host.find(Severity::problem,
              "DPDK needs /sys/module; in a container, mount the host's there, read-only");
  const std::string flags = host.field("proc/cpuinfo", "flags") + " ";
  const auto lacks = [&](const char* flag) {
    return flags.size() > 1 && flags.find(fmt::format(" {} ", flag)) == std::string::npos;
  };
  if (lacks("sse4_2"))
    host.find(Severity::problem,
              "the CPU lacks SSE4.2, which DPDK needs; in a virtual machine, pass the host's CPU "
              "model through");
  if (!config.network.key_files.empty() && (lacks("aes") || lacks("pclmulqdq"))) {
    host.find(
        Severity::warning,
        "the CPU lacks AES-NI or PCLMULQDQ, so sealing is slow; turn them on in the firmware or "
        "the hypervisor");
  }
}

void check_folder(std::string_view key, HostView::Path folder, HostView& host) {
  while (folder.has_relative_path() && access(folder.c_str(), F_OK) != 0 &&
         (errno == ENOENT || errno == ENOTDIR))
    folder = folder.parent_path();
  if (std::error_code error;
      !std::filesystem::is_directory(folder, error) || access(folder.c_str(), W_OK | X_OK) != 0) {
    host.find(Severity::problem,
              "{}: {} is no folder that this user can write to; make it one, or choose another",
              key, folder.string());
  }
}

}  // namespace

std::vector<Finding> check_host(const Config& config, const std::filesystem::path& root) {
  HostView host(root);
  check_secrets(config, host);
  check_platform(config, host);
  check_folder("node.admin_socket", config.node.admin_socket.parent_path(), host);
  if (config.backup_capacity || !config.node.address || config.store.persist != Persistence::off)
    check_folder("node.state_dir", config.node.state_dir, host);
  if (config.store.semantics == Semantics::redis && config.store.has_default_ttl) {
    host.find(Severity::warning,
              R"(store.default_ttl has no effect with store.semantics = "redis"; remove it)");
  }
  check_limits(config, host);
  check_links(config, host);
  return std::move(host.findings);
}

}  // namespace peerplane
