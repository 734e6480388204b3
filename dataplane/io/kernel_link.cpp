#include "dataplane/io/kernel_link.hpp"

#include <fmt/core.h>
#include <linux/if_packet.h>
#include <linux/if_xdp.h>
#include <sys/socket.h>

namespace peerplane {

KernelLink::KernelLink(const Device& device)
    : is_xdp_(device.is("net_af_xdp")), interface_(device.interface()) {
  if (const std::string why = device.unread_queues(); !why.empty())
    throw std::runtime_error(fmt::format("{}: link.dpdk: {}.", device.where(), why));
  if (interface_.index() == 0) return;  // The driver says what is wrong.
  try {
    hello_group_ = interface_.join(all_stations);
  } catch (const std::system_error& error) {
    throw std::runtime_error(
        fmt::format("{}: link.dpdk: {}. {}", device.where(), error.what(), device.advice()));
  }
}

std::uint64_t KernelLink::count_drops() {
  std::uint64_t xdp_drops = 0;
  for (const FileDescriptor& socket : sockets_) {
    if (is_xdp_) {
      xdp_statistics counts{};
      socklen_t size = sizeof counts;
      getsockopt(socket.get(), SOL_XDP, XDP_STATISTICS, &counts, &size);
      xdp_drops += counts.rx_ring_full;
    } else {
      tpacket_stats counts{};  // Since they were last read.
      socklen_t size = sizeof counts;
      getsockopt(socket.get(), SOL_PACKET, PACKET_STATISTICS, &counts, &size);
      packet_drops_ += counts.tp_drops;
    }
  }
  return xdp_drops + packet_drops_;
}

const MbufPool& KernelLink::add_xdp_pool(std::uint16_t port) {
  return xdp_pools_.emplace_back(
      MbufPool::of_pages(fmt::format("xdp{}.{}", port, xdp_pools_.size()), xdp_buffers));
}

Burst KernelLink::move_out(Burst frames, const MbufPool& pool) {
  std::size_t moved = 0;
  for (rte_mbuf* frame : frames) {
    // One that is cut short here is then dropped as truncated.
    const Bytes bytes =
        frame_of(frame).first(std::min<std::size_t>(frame->data_len, RTE_MBUF_DEFAULT_DATAROOM));
    rte_mbuf* copy = pool.allocate(bytes.size());
    if (copy != nullptr) {
      copy_bytes(frame_of(copy).data(), bytes);
      frames[moved++] = copy;
    }
    rte_pktmbuf_free(frame);
  }
  return frames.first(moved);
}

}  // namespace peerplane
