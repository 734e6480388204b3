// A DPDK device string, such as "0000:3b:00.0" or "net_memif0,role=server", and what it tells us
// before DPDK is up. Or the address of a UDP socket.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "dataplane/wire/link_header.hpp"

namespace peerplane {

class Device {
 public:
  // ixgbe spreads over no more, and af_xdp writes past the end of its counters with more.
  static constexpr std::uint16_t max_queues = 16;

  // For a frame of max_link_mtu, and what drivers put before it.
  static constexpr std::size_t large_frame_room = 9216;

  struct Socket {
    std::string host;
    std::uint16_t port = 0;
  };

  // `where` names its place in the configuration, for errors.
  Device(std::string text, std::string where, std::optional<Socket> socket = {})
      : text_(std::move(text)), where_(std::move(where)), socket_(std::move(socket)) {}

  const std::string& text() const { return text_; }
  const std::string& where() const { return where_; }
  const std::optional<Socket>& socket() const { return socket_; }
  // The largest IP packet that the link is set up for. Probes find out what really arrives.
  std::size_t mtu() const { return mtu_; }
  void set_mtu(std::size_t mtu) { mtu_ = mtu; }
  // The most that can work without a change to the device or its interface.
  std::size_t natural_mtu() const;
  // With what its driver must be told for mtu().
  std::string probe_text() const;
  // Without arguments, which may hold a secret.
  std::string_view name() const { return std::string_view(text_).substr(0, text_.find(',')); }
  std::optional<std::string_view> argument(std::string_view key) const;

  // A virtual device of this driver, such as "net_memif".
  bool is(std::string_view driver) const;
  bool is_virtual() const { return socket_ || is("net_") || is("eth_") || is("virtio_user"); }
  bool is_memif_server() const {
    const auto role = argument("role");
    return is("net_memif") && (role == "server" || role == "master");
  }
  std::string_view memif_socket() const { return argument("socket").value_or("/run/memif.sock"); }

  // af_packet or af_xdp, whose interface stays with the kernel.
  bool is_kernels() const { return is("net_af_packet") || is("net_af_xdp"); }
  std::string interface() const { return std::string(argument("iface").value_or("")); }
  // For af_xdp: which frames it would never see, and how to mend that. Empty if there are none.
  std::string unread_queues() const;

  // As under /sys/bus/pci/devices.
  std::string pci_address() const;
  // What a PCI device is bound to, such as "vfio-pci". Empty if nothing.
  std::string kernel_driver() const;

  // Tells one appearance or binding of its interface or PCI device from the next. 0 while there is
  // none.
  std::uint64_t presence() const;
  // How many queues its arguments ask for.
  unsigned queues() const;
  // What to try when it will not start.
  std::string advice() const;

 private:
  std::string text_;
  std::string where_;
  std::optional<Socket> socket_;
  std::size_t mtu_ = ethernet_mtu;
};

}  // namespace peerplane
