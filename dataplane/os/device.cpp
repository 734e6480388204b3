#include "dataplane/os/device.hpp"

#include <boost/algorithm/string/case_conv.hpp>
#include <fmt/core.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <charconv>
#include <numeric>

#include "dataplane/os/network_interface.hpp"

namespace peerplane {
namespace {

constexpr const char* pci_devices = "/sys/bus/pci/devices/";

}  // namespace

std::optional<std::string_view> Device::argument(std::string_view key) const {
  const std::string mark = fmt::format(",{}=", key);
  const std::size_t at = text_.find(mark);
  if (at == std::string::npos) return std::nullopt;
  const std::string_view rest = std::string_view(text_).substr(at + mark.size());
  return rest.substr(0, rest.find(','));
}

bool Device::is(std::string_view driver) const {
  std::string_view bare = name();
  if (bare.starts_with("vdev:")) bare.remove_prefix(5);
  return bare.starts_with(driver);
}

std::size_t Device::natural_mtu() const {
  if (socket_) return max_link_mtu;
  const std::size_t own = is_kernels() ? NetworkInterface(interface()).mtu() : 0;
  if (own == 0) return ethernet_mtu;
  return std::clamp(own, min_link_mtu, is("net_af_packet") ? max_link_mtu : ethernet_mtu);
}

// The driver needs a whole number of frames in each block, and a whole number of pages.
std::string Device::probe_text() const {
  if (!is("net_af_packet") || mtu_ <= ethernet_mtu || argument("framesz") || argument("blocksz"))
    return text_;
  const auto block = std::lcm<std::size_t>(large_frame_room, sysconf(_SC_PAGESIZE));
  return fmt::format("{},framesz={},blocksz={}", text_, large_frame_room, block);
}

std::string Device::advice() const {
  if (is_kernels()) {
    if (interface().empty()) return "Name a network interface with iface=NAME.";
    if (presence() == 0) {
      return fmt::format("There is no interface \"{}\" in this network namespace; see `ip link`.",
                         interface());
    }
    return is("net_af_xdp") ? "AF_XDP needs CAP_NET_RAW, CAP_NET_ADMIN and CAP_SYS_ADMIN, enough "
                              "locked memory (ulimit -l), and a queue that no other socket has."
                            : "AF_PACKET needs CAP_NET_RAW, and CAP_NET_ADMIN to bring it up.";
  }
  if (is("net_memif")) {
    return "A memif link has one end with role=server and one with role=client, with the same "
           "socket= (up to 107 bytes) and id=. No other server may use that socket.";
  }
  if (is_virtual()) {
    return "Check the driver's name and arguments, and that its librte-net package is installed.";
  }
  if (presence() == 0) {
    return "Check the address with `dpdk-devbind.py --status`. A virtual device's name starts with "
           "net_, as in net_memif0.";
  }
  const std::string driver = kernel_driver();
  return fmt::format(
      "{} is bound to {}. All but mlx5 NICs need vfio-pci, with the IOMMU on and "
      "access to /dev/vfio; `peerplaned --check` says more.",
      pci_address(), driver.empty() ? "no driver" : driver);
}

unsigned Device::queues() const {
  const std::string_view text = argument("qpairs").value_or(argument("queue_count").value_or("1"));
  unsigned count = 1;
  std::from_chars(text.begin(), text.end(), count);
  return count;
}

std::string Device::unread_queues() const {
  if (!is("net_af_xdp")) return {};
  if (queues() > max_queues)
    return fmt::format("{} can read at most {} queues", name(), max_queues);
  const auto [receive_only, combined] = NetworkInterface(interface()).channels();
  if (argument("start_queue") || receive_only + combined <= queues()) return {};
  const std::string channels =
      combined == 0 ? "rx 1 tx 1"
                    : fmt::format("{}combined {}", receive_only > 0 ? "rx 0 tx 0 " : "", queues());
  return fmt::format(
      "{} has {} receive queues, and {} reads {}; run `ethtool -L {} {}`, or add ,start_queue=0 if "
      "you steer frames to that queue yourself",
      interface(), receive_only + combined, name(), queues(), interface(), channels);
}

std::string Device::pci_address() const {
  return (std::ranges::count(name(), ':') == 1 ? "0000:" : "") +
         boost::to_lower_copy(std::string(name()));
}

std::string Device::kernel_driver() const {
  std::error_code unbound;
  return std::filesystem::read_symlink(pci_devices + pci_address() + "/driver", unbound).filename();
}

// The link to the driver goes as soon as the kernel wants the device back, as when it is unplugged.
std::uint64_t Device::presence() const {
  if (is_kernels() && argument("iface")) return NetworkInterface(interface()).index();
  if (is_virtual()) return 1;
  const std::string folder = pci_devices + pci_address();
  struct stat status{};
  const bool is_there =
      lstat((folder + "/driver").c_str(), &status) == 0 || lstat(folder.c_str(), &status) == 0;
  return is_there ? status.st_ino : 0;
}

}  // namespace peerplane
