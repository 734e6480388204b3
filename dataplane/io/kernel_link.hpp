// What DPDK's af_packet and af_xdp drivers leave undone, for one attachment of an interface.
#pragma once

#include <sys/socket.h>

#include <vector>

#include "dataplane/io/mbuf.hpp"
#include "dataplane/os/device.hpp"
#include "dataplane/os/network_interface.hpp"
#include "dataplane/os/open_sockets.hpp"

namespace peerplane {

class KernelLink {
 public:
  // Before the driver opens its sockets. Throws std::runtime_error.
  explicit KernelLink(const Device& device);

  bool has_carrier() const { return interface_.has_carrier(); }
  bool was_promiscuous() const { return was_promiscuous_; }
  // Makes a call to the driver, and keeps the sockets that it opens: one for each queue, in order.
  template <typename Call>
  int watch(Call call) {
    NewSockets opened(is_xdp_ ? AF_XDP : AF_PACKET);
    const int result = call();
    for (FileDescriptor& socket : opened.take()) sockets_.push_back(std::move(socket));
    return result;
  }
  std::span<const FileDescriptor> sockets() const { return sockets_; }
  // The frames that the kernel has dropped, and that the driver does not count.
  std::uint64_t count_drops();

  // af_xdp never returns the buffers in its rings, and needs them in one unbroken range. So each of
  // its queues has a pool of its own, which goes with this object, and no frame stays in one.
  const MbufPool& add_xdp_pool(std::uint16_t port);
  // Moves frames from such a pool to `pool`. Those for which it has no buffer are dropped.
  static Burst move_out(Burst frames, const MbufPool& pool);

 private:
  // For the fill, transmit and completion rings, of 2,048 each. The driver keeps the last half
  // empty.
  static constexpr unsigned xdp_buffers = 5632;

  bool is_xdp_;
  NetworkInterface interface_;
  bool was_promiscuous_ = interface_.is_promiscuous();
  FileDescriptor hello_group_;
  std::vector<MbufPool> xdp_pools_;
  std::vector<FileDescriptor> sockets_;
  std::uint64_t packet_drops_ = 0;
};

}  // namespace peerplane
