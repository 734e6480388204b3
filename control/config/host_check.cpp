#include "control/config/host_check.hpp"

#include <linux/capability.h>
#include <net/if.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <fstream>
#include <set>

#include "control/config/text.hpp"
#include "control/config/units.hpp"

namespace peerplane {
namespace {

class HostCheck {
 public:
  HostCheck(const Config& config, std::filesystem::path root)
      : config_(config), root_(std::move(root)) {}

  std::vector<Finding> run() {
    findings_ = check_secrets(config_);
    check_platform();
    check_folder("node.admin_socket", config_.node.admin_socket.parent_path());
    if (config_.backup_capacity || !config_.node.address)
      check_folder("node.state_dir", config_.node.state_dir);
    for (const LinkConfig& link : config_.links) {
      const std::string name = link.dpdk.substr(0, link.dpdk.find(','));
      if (name.starts_with("net_af_")) check_interface(link, name);
      if (!name.empty() && std::isxdigit(static_cast<unsigned char>(name[0])) != 0 &&
          name.find(':') != std::string::npos) {
        check_pci(link, (std::ranges::count(name, ':') == 1 ? "0000:" : "") + ascii_lower(name));
      }
    }
    check_memory();
    return std::move(findings_);
  }

 private:
  using Path = std::filesystem::path;

  template <typename... Args>
  void find(bool is_fatal, fmt::format_string<Args...> format, Args&&... args) {
    findings_.push_back({is_fatal, fmt::format(format, std::forward<Args>(args)...)});
  }

  bool exists(const Path& path) const { return access((root_ / path).c_str(), F_OK) == 0; }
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
  // The rest of the first line that starts with `key`, or "".
  std::string field(const Path& path, std::string_view key = "") const {
    std::ifstream file(root_ / path);
    for (std::string line; std::getline(file, line);) {
      if (line.starts_with(key)) return line.substr(key.size());
    }
    return "";
  }
  std::int64_t number(const Path& path, std::string_view key = "") const {
    return std::strtoll(field(path, key).c_str(), nullptr, 10);
  }
  bool may(int capability) const {
    return (std::strtoull(field("proc/self/status", "CapEff:").c_str(), nullptr, 16) >> capability &
            1) != 0;
  }
  // -1 if it is not known.
  int numa_node_of(unsigned cpu) const {
    for (const std::string& name : entries(fmt::format("sys/devices/system/cpu/cpu{}", cpu))) {
      if (name.starts_with("node")) return static_cast<int>(std::strtol(&name[4], nullptr, 10));
    }
    return -1;
  }

  void check_platform() {
    if (!exists("sys/module"))
      find(true, "DPDK needs /sys/module; in a container, mount the host's there, read-only");
    const std::string flags = field("proc/cpuinfo", "flags") + " ";
    const auto lacks = [&](const char* flag) {
      return flags.size() > 1 && flags.find(fmt::format(" {} ", flag)) == std::string::npos;
    };
    if (lacks("sse4_2"))
      find(true,
           "the CPU lacks SSE4.2, which DPDK needs; in a virtual machine, pass the host's CPU "
           "model through");
    if (!config_.network.key_files.empty() && (lacks("aes") || lacks("pclmulqdq"))) {
      find(false,
           "the CPU lacks AES-NI or PCLMULQDQ, so sealing is slow; turn them on in the firmware or "
           "the hypervisor");
    }
    const std::vector<unsigned>& lcores = config_.dataplane.lcores;
    if (std::ranges::any_of(config_.dataplane.eal_args,
                            [](const std::string& arg) { return arg.starts_with("--lcores"); }))
      return;
    for (const unsigned cpu : std::set(lcores.begin(), lcores.end())) {
      const std::string folder = fmt::format("sys/devices/system/cpu/cpu{}", cpu);
      if (!exists(folder) || field(folder + "/online") == "0")
        find(true, "dataplane.lcores names CPU {}, which is not online; choose from `lscpu -e`",
             cpu);
      if (config_.dataplane.poll && std::ranges::count(lcores, cpu) > 1)
        find(false, "several polling workers share CPU {}; give each its own in dataplane.lcores",
             cpu);
    }
  }

  void check_folder(std::string_view key, Path folder) {
    while (folder.has_relative_path() && access(folder.c_str(), F_OK) != 0 &&
           (errno == ENOENT || errno == ENOTDIR))
      folder = folder.parent_path();
    if (std::error_code error;
        !std::filesystem::is_directory(folder, error) || access(folder.c_str(), W_OK | X_OK) != 0) {
      find(true, "{}: {} is no folder that this user can write to; make it one, or choose another",
           key, folder.string());
    }
  }

  void check_interface(const LinkConfig& link, std::string_view name) {
    const std::size_t at = link.dpdk.find(",iface=");
    const std::string rest = at == std::string::npos ? "" : link.dpdk.substr(at + 7);
    const std::string interface = rest.substr(0, rest.find(','));
    if (if_nametoindex(interface.c_str()) == 0) {
      find(false,
           "{}: there is no interface {}, so the link waits for it; name one from `ip link` with "
           "iface=",
           link.where, in_quotes(interface));
    }
    const bool is_xdp = name.starts_with("net_af_xdp");
    if (is_xdp && !may(CAP_SYS_ADMIN)) {
      find(false, "{}: {} needs CAP_SYS_ADMIN; add it to the systemd unit, or run as root",
           link.where, name);
    } else if (!may(CAP_NET_RAW) || !may(CAP_NET_ADMIN)) {
      find(false,
           "{}: {} needs CAP_NET_RAW and CAP_NET_ADMIN; use the systemd unit, or run as root",
           link.where, name);
    }
  }

  void check_pci(const LinkConfig& link, const std::string& address) {
    has_hardware_ = true;
    const Path device = Path("sys/bus/pci/devices") / address;
    if (!exists(device))
      return find(true, "{}: there is no PCI device {}; see `dpdk-devbind.py --status`", link.where,
                  address);
    const std::string driver = link_name(device / "driver");
    if (field(device / "vendor") == "0x15b3") {
      if (driver != "mlx5_core")
        find(true,
             "{}: {} must stay with its kernel driver; run `dpdk-devbind.py --bind mlx5_core {}`",
             link.where, address, address);
      if (!exists(device / "infiniband_verbs"))
        find(true, "{}: {} has no verbs device; run `modprobe -a ib_uverbs mlx5_ib`", link.where,
             address);
    } else if (driver == "vfio-pci") {
      check_vfio(link, address, device);
    } else if (driver != "igb_uio" && driver != "uio_pci_generic") {
      find(true,
           "{}: {} is bound to {}; run `modprobe vfio-pci && dpdk-devbind.py --bind vfio-pci {}`",
           link.where, address, driver.empty() ? "no driver" : driver, address);
      if (entries("sys/kernel/iommu_groups").empty()) find_no_iommu(link);
    }
    // The 800 series.
    const std::string model = field(device / "device");
    if (field(device / "vendor") == "0x8086" && model.starts_with("0x159") &&
        !exists("lib/firmware/intel/ice/ddp/ice.pkg") &&
        !exists("lib/firmware/updates/intel/ice/ddp/ice.pkg")) {
      find(true, "{}: {} needs /lib/firmware/intel/ice/ddp/ice.pkg; install firmware-misc-nonfree",
           link.where, address);
    }
    const std::int64_t node = exists(device / "numa_node") ? number(device / "numa_node") : -1;
    if (node < 0) return;
    nic_nodes_.insert(node);
    for (const unsigned cpu : config_.dataplane.lcores) {
      if (numa_node_of(cpu) < 0 || numa_node_of(cpu) == node) continue;
      find(false, "{}: {} is on NUMA node {} and CPU {} is not; choose dataplane.lcores from {}",
           link.where, address, node, cpu, field(device / "local_cpulist"));
    }
  }

  void find_no_iommu(const LinkConfig& link) {
    find(true,
         "{}: the IOMMU is off; turn on VT-d or AMD-Vi in the firmware, and boot with "
         "`intel_iommu=on iommu=pt`",
         link.where);
  }

  void check_vfio(const LinkConfig& link, const std::string& address, const Path& device) {
    const std::string group = link_name(device / "iommu_group");
    if (group.empty()) return find_no_iommu(link);
    const std::string handle =
        (exists("dev/vfio/noiommu-" + group) ? "dev/vfio/noiommu-" : "dev/vfio/") + group;
    if (access((root_ / handle).c_str(), R_OK | W_OK) != 0) {
      find(true, "{}: this user cannot open /{}; run `chgrp peerplane /{}` and `chmod g+rw` on it",
           link.where, handle, handle);
    }
    for (const std::string& other : entries(device / "iommu_group/devices")) {
      const std::string driver = link_name(Path("sys/bus/pci/devices") / other / "driver");
      if (driver.empty() || driver == "vfio-pci" || driver == "pci-stub" || driver == "pcieport")
        continue;
      find(true,
           "{}: {} shares IOMMU group {} with {}, which {} has; bind that to vfio-pci too, or use "
           "another slot",
           link.where, address, group, other, driver);
    }
  }

  std::uint64_t free_huge_bytes(const Path& folder) const {
    std::uint64_t bytes = 0;
    for (const std::string& name : entries(folder)) {
      bytes += std::strtoull(&name[name.find('-') + 1], nullptr, 10) * 1024 *
               number(folder / name / "free_hugepages");
    }
    return bytes;
  }

  void check_memory() {
    if (const auto total = static_cast<std::uint64_t>(number("proc/meminfo", "MemTotal:")) * 1024;
        total > 0 && config_.store.memory > total) {
      find(false, "store.memory is {}, and the host has {}; lower it",
           format_size(config_.store.memory), format_size(total));
    }
    if (has_hardware_ && (!config_.dataplane.poll || config_.dataplane.lcores.empty())) {
      find(false,
           "a NIC is best served by pinned workers that poll; set dataplane.lcores, and "
           "dataplane.idle = \"poll\"");
    }
    if (!config_.dataplane.hugepages.value_or(has_hardware_)) return;
    // A little more than the buffer pools take.
    const std::uint64_t needed =
        (64 + (16 * config_.links.size() + 8) * config_.dataplane.workers()) << 20;
    const auto require = [&](const std::string& folder, const std::string& place) {
      if (free_huge_bytes(folder) >= needed) return;
      find(true,
           "{} of hugepages are free{}, and {} are needed; run `echo {} > "
           "/{}/hugepages-2048kB/nr_hugepages`",
           format_size(free_huge_bytes(folder)), place, format_size(needed),
           number(folder + "/hugepages-2048kB/nr_hugepages") + (needed >> 21), folder);
    };
    if (nic_nodes_.empty()) require("sys/kernel/mm/hugepages", "");
    for (const std::int64_t node : nic_nodes_)
      require(fmt::format("sys/devices/system/node/node{}/hugepages", node),
              fmt::format(" on NUMA node {}", node));
    if (rlimit limit{}; has_hardware_ && !may(CAP_IPC_LOCK) &&
                        getrlimit(RLIMIT_MEMLOCK, &limit) == 0 && limit.rlim_cur < needed) {
      find(false, "only {} of memory may be locked; use the systemd unit, or `ulimit -l unlimited`",
           format_size(limit.rlim_cur));
    }
  }

  const Config& config_;
  Path root_;
  bool has_hardware_ = false;
  std::set<std::int64_t> nic_nodes_;
  std::vector<Finding> findings_;
};

}  // namespace

std::vector<Finding> check_secrets(const Config& config) {
  std::vector<FileSetting> secrets = config.network.key_files;
  for (const auto& file : {config.store.password_file, config.store.tls_key}) {
    if (file) secrets.push_back(*file);
  }
  std::vector<Finding> findings;
  for (const FileSetting& file : secrets) {
    using std::filesystem::perms;
    if ((std::filesystem::status(file.path).permissions() & perms::others_read) == perms::none)
      continue;
    findings.push_back({false, fmt::format("{}: every user can read {}; run chmod o-r on it",
                                           file.where, file.path.string())});
  }
  return findings;
}

std::vector<Finding> check_host(const Config& config, const std::filesystem::path& root) {
  return HostCheck(config, root).run();
}

}  // namespace peerplane
