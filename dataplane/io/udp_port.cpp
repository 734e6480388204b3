#include "dataplane/io/udp_port.hpp"

#include <fmt/core.h>
#include <linux/sock_diag.h>

namespace peerplane {
namespace {

UdpSocket bind_link(const Device& device) {
  try {
    return {device.socket()->host, device.socket()->port};
  } catch (const std::runtime_error& error) {
    throw std::runtime_error(fmt::format(
        "{}: link.udp: {}. It needs an address of this host, and a port that no other program has.",
        device.where(), error.what()));
  }
}

}  // namespace

UdpPort::Batch::Batch() {
  for (std::size_t i = 0; i < burst_size; ++i) {
    messages[i].msg_hdr = {.msg_name = &names[i],
                           .msg_namelen = sizeof names[i],
                           .msg_iov = &parts[i],
                           .msg_iovlen = 1,
                           .msg_control = &controls[i],
                           .msg_controllen = sizeof controls[i]};
  }
}

UdpPort::UdpPort(const Device& device) : Port(device), socket_(bind_link(device)) {
  for (std::size_t i = 0; i < burst_size; ++i)
    in_.parts[i] = {datagrams_[i].data(),
                    payload_for_mtu(std::max(device.mtu(), ethernet_mtu)) + seal_tag_size + 1};
}

DeviceDrops UdpPort::drops() const {
  std::array<std::uint32_t, SK_MEMINFO_VARS> memory{};
  socklen_t size = sizeof memory;
  getsockopt(socket_.fd(), SOL_SOCKET, SO_MEMINFO, memory.data(), &size);
  return {memory[SK_MEMINFO_DROPS], send_errors_.get(), no_buffer_.get()};
}

Burst UdpPort::receive(std::uint16_t /*queue*/, Burst room) {
  const auto wanted = static_cast<unsigned>(std::min<std::size_t>(room.size(), burst_size));
  const int count = recvmmsg(socket_.fd(), in_.messages.data(), wanted, 0, nullptr);
  std::size_t filled = 0;
  const Instant now = count > 0 ? read_clock() : Instant();
  for (int i = 0; i < count; ++i) {
    const LinkAddress station = UdpSocket::station_of(in_.names[i]);
    msghdr& header = in_.messages[i].msg_hdr;
    const UdpSocket::Arrival arrival = UdpSocket::arrival_of(header);
    if (arrival.destination) reply_addresses_.note(station, *arrival.destination, now);
    header.msg_controllen = sizeof in_.controls[i];
    const Bytes payload(datagrams_[i].data(), in_.messages[i].msg_len);
    rte_mbuf* frame = pool_->allocate(Envelope::payload_offset + payload.size());
    if (frame == nullptr) {
      no_buffer_.add();
      continue;
    }
    if (arrival.was_fragmented) frame->packet_type = RTE_PTYPE_L4_FRAG;
    std::byte* bytes = frame_of(frame).data();
    Envelope::for_socket(station).stamp(bytes, frame->data_len, 0);
    copy_bytes(bytes + Envelope::payload_offset, payload);
    room[filled++] = frame;
  }
  return room.first(filled);
}

std::size_t UdpPort::transmit(std::uint16_t /*queue*/, Burst frames) {
  const Instant now = read_clock();
  std::size_t taken = 0;
  while (taken < frames.size()) {
    const auto count =
        static_cast<unsigned>(std::min<std::size_t>(frames.size() - taken, burst_size));
    for (unsigned i = 0; i < count; ++i) {
      const MutableBytes frame = frame_of(frames[taken + i]);
      out_.parts[i] = {&frame[Envelope::payload_offset], frame.size() - Envelope::payload_offset};
      const LinkAddress station = Envelope::socket_station(frame);
      const in6_addr* source = reply_addresses_.find(station, now);
      msghdr& header = out_.messages[i].msg_hdr;
      header.msg_namelen = socket_.name_of(station, out_.names[i]);
      header.msg_controllen = source != nullptr ? socket_.set_source(*source, out_.controls[i]) : 0;
    }
    const int sent = sendmmsg(socket_.fd(), out_.messages.data(), count, 0);
    if (sent < 0 && errno == EAGAIN) break;
    // Any other error concerns the first frame alone, such as a peer to which there is no route.
    // Or the address that it asked is no longer ours.
    if (sent <= 0) {
      send_errors_.add();
      reply_addresses_.forget(Envelope::socket_station(frame_of(frames[taken])));
    }
    taken += std::max(sent, 1);
  }
  free_mbufs(frames.first(taken));
  return taken;
}

}  // namespace peerplane
