#include "dataplane/io/device.hpp"

#include <boost/algorithm/string/case_conv.hpp>
#include <fmt/core.h>
#include <net/if.h>
#include <unistd.h>

#include <algorithm>

namespace peerplane {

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

std::string Device::advice() const {
  if (is("net_af_packet") || is("net_af_xdp")) {
    const std::string interface(argument("iface").value_or(""));
    if (interface.empty()) return "Name a network interface with iface=NAME.";
    if (if_nametoindex(interface.c_str()) == 0) {
      return fmt::format("There is no interface \"{}\" in this network namespace; see `ip link`.",
                         interface);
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
  return "Check the address and the driver with `dpdk-devbind.py --status`. Intel NICs must be "
         "bound to vfio-pci, with the IOMMU on and access to /dev/vfio, and ice needs its ice.pkg; "
         "mlx5 stays with mlx5_core. A virtual device's name starts with net_, as in net_memif0.";
}

unsigned Device::presence() const {
  if (const auto interface = argument("iface");
      interface && (is("net_af_packet") || is("net_af_xdp"))) {
    return if_nametoindex(std::string(*interface).c_str());
  }
  if (is_virtual()) return 1;
  const std::string path =
      fmt::format("/sys/bus/pci/devices/{}{}", std::ranges::count(name(), ':') == 1 ? "0000:" : "",
                  boost::to_lower_copy(std::string(name())));
  return access(path.c_str(), F_OK) == 0 ? 1 : 0;
}

}  // namespace peerplane
