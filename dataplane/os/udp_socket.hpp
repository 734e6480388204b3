// A UDP socket of either family, whose peers are LinkAddresses.
#pragma once

#include <netinet/in.h>
#include <sys/socket.h>

#include <optional>
#include <string>
#include <vector>

#include "dataplane/os/system.hpp"
#include "dataplane/wire/link_header.hpp"

namespace peerplane {

class UdpSocket {
 public:
  // Large enough for either family.
  using Name = sockaddr_in6;
  // Room for the ancillary data of one datagram.
  struct alignas(cmsghdr) Control {
    std::array<std::byte, CMSG_SPACE(sizeof(in6_pktinfo)) + CMSG_SPACE(sizeof(int))> bytes;
  };
  struct Arrival {
    // The address that it was sent to, if this socket has several. IPv4 is mapped.
    std::optional<in6_addr> destination;
    bool was_fragmented = false;
  };

  // `host` is numeric. The socket never blocks, and "::" takes IPv4 too. Throws if it cannot bind.
  UdpSocket(const std::string& host, std::uint16_t port);

  int fd() const { return socket_.get(); }
  bool reaches(const LinkAddress& station) const;
  socklen_t name_of(const LinkAddress& station, Name& name) const;
  static LinkAddress station_of(const Name& name);
  static Arrival arrival_of(msghdr& received);
  // Returns how much of `control` it has used.
  std::size_t set_source(const in6_addr& source, Control& control) const;
  static std::string format(const LinkAddress& station);

 private:
  FileDescriptor socket_;
  Name own_{};
};

// Blocks while it asks the name service. Throws std::runtime_error.
std::vector<LinkAddress> resolve_stations(const std::string& host, std::uint16_t port);

}  // namespace peerplane
