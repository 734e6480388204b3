// A port that is a kernel UDP socket. Its frames are given an envelope as they come in, and lose it
// as they go out, so that workers treat them as any others.
#pragma once

#include <sys/socket.h>

#include "dataplane/base/counter.hpp"
#include "dataplane/io/port.hpp"
#include "dataplane/os/reply_addresses.hpp"
#include "dataplane/os/udp_socket.hpp"

namespace peerplane {

class UdpPort final : public Port {
 public:
  explicit UdpPort(const Device& device);

  void start(const MbufPool& pool, Rcu& /*rcu*/) override { pool_ = &pool; }

  std::shared_ptr<Waker> waker(std::uint16_t /*queue*/) const override { return waker_; }
  bool link_up() const override { return true; }
  DeviceDrops drops() const override;

  Envelope envelope_to(const LinkAddress& station, Token token) const override {
    return Envelope::for_socket(station, token);
  }
  Envelope envelope_from(const LinkAddress& station) const override {
    return Envelope::for_socket(station);
  }
  std::optional<LinkAddress> sender(Bytes frame) const override {
    return Envelope::socket_station(frame);
  }
  std::string format(const LinkAddress& station) const override {
    return UdpSocket::format(station);
  }
  bool reaches(const LinkAddress& station) const override { return socket_.reaches(station); }

  Burst receive(std::uint16_t queue, Burst room) override;
  std::size_t transmit(std::uint16_t queue, Burst frames) override;

 private:
  // The arguments of one batched system call.
  struct Batch {
    std::array<mmsghdr, burst_size> messages{};
    std::array<iovec, burst_size> parts{};
    std::array<UdpSocket::Name, burst_size> names{};
    std::array<UdpSocket::Control, burst_size> controls{};

    Batch();
  };

  UdpSocket socket_;
  std::shared_ptr<Waker> waker_ = std::make_shared<Waker>(FileDescriptor::copy_of(socket_.fd()));
  const MbufPool* pool_ = nullptr;
  ReplyAddresses reply_addresses_;
  Batch in_;
  Batch out_;
  // One byte more than the longest payload, so that a longer one shows.
  std::array<std::array<std::byte, max_large_payload + seal_tag_size + 1>, burst_size> datagrams_;
  Counter no_buffer_;
  Counter send_errors_;
};

}  // namespace peerplane
