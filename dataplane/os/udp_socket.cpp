#include "dataplane/os/udp_socket.hpp"

#include <arpa/inet.h>
#include <fmt/core.h>
#include <netdb.h>

#include <algorithm>
#include <memory>

namespace peerplane {
namespace {

constexpr std::size_t ipv4_at = 12;
constexpr std::size_t port_at = 16;
constexpr std::array<std::uint8_t, ipv4_at> ipv4_prefix{0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0xff, 0xff};

bool is_ipv4(const LinkAddress& station) {
  return std::ranges::equal(std::span(station).first(ipv4_at), ipv4_prefix);
}

std::vector<UdpSocket::Name> look_up(const std::string& host, std::uint16_t port, int flags) {
  const addrinfo hints{.ai_flags = flags | AI_NUMERICSERV, .ai_socktype = SOCK_DGRAM};
  addrinfo* found = nullptr;
  if (const int error = getaddrinfo(host.c_str(), std::to_string(port).c_str(), &hints, &found);
      error != 0) {
    throw std::runtime_error(fmt::format("cannot resolve {}: {}", host, gai_strerror(error)));
  }
  const std::unique_ptr<addrinfo, decltype(&freeaddrinfo)> owner(found, freeaddrinfo);
  std::vector<UdpSocket::Name> names;
  for (; found != nullptr; found = found->ai_next) {
    std::memcpy(&names.emplace_back(), found->ai_addr,
                std::min<std::size_t>(found->ai_addrlen, sizeof names[0]));
  }
  return names;
}

}  // namespace

UdpSocket::UdpSocket(const std::string& host, std::uint16_t port)
    : own_(look_up(host, port, AI_NUMERICHOST).front()) {
  socket_ = FileDescriptor(socket(own_.sin6_family, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  if (!socket_) throw_errno("cannot open a socket");
  // All three are only wishes. The buffers are to hold what comes while a worker is busy.
  const int off = 0;
  const int buffer_size = 4 << 20;
  setsockopt(fd(), IPPROTO_IPV6, IPV6_V6ONLY, &off, sizeof off);
  setsockopt(fd(), SOL_SOCKET, SO_RCVBUF, &buffer_size, sizeof buffer_size);
  setsockopt(fd(), SOL_SOCKET, SO_SNDBUF, &buffer_size, sizeof buffer_size);
  if (bind(fd(), reinterpret_cast<const sockaddr*>(&own_), sizeof own_) != 0) {
    throw_errno(fmt::format("cannot listen on {}", format(station_of(own_))));
  }
}

bool UdpSocket::reaches(const LinkAddress& station) const {
  if (own_.sin6_family == AF_INET) return is_ipv4(station);
  return !is_ipv4(station) || IN6_IS_ADDR_UNSPECIFIED(&own_.sin6_addr);
}

socklen_t UdpSocket::name_of(const LinkAddress& station, Name& name) const {
  name = own_;
  std::memcpy(&name.sin6_port, &station[port_at], sizeof name.sin6_port);
  if (own_.sin6_family == AF_INET6) {
    std::memcpy(&name.sin6_addr, station.data(), sizeof name.sin6_addr);
    return sizeof name;
  }
  std::memcpy(reinterpret_cast<char*>(&name) + offsetof(sockaddr_in, sin_addr), &station[ipv4_at],
              sizeof(in_addr));
  return sizeof(sockaddr_in);
}

LinkAddress UdpSocket::station_of(const Name& name) {
  LinkAddress station{};
  if (name.sin6_family == AF_INET6) {
    std::memcpy(station.data(), &name.sin6_addr, sizeof name.sin6_addr);
  } else {
    std::ranges::copy(ipv4_prefix, station.begin());
    std::memcpy(&station[ipv4_at],
                reinterpret_cast<const char*>(&name) + offsetof(sockaddr_in, sin_addr),
                sizeof(in_addr));
  }
  std::memcpy(&station[port_at], &name.sin6_port, sizeof name.sin6_port);
  return station;
}

std::string UdpSocket::format(const LinkAddress& station) {
  std::array<char, INET6_ADDRSTRLEN> host{};
  const bool ipv4 = is_ipv4(station);
  inet_ntop(ipv4 ? AF_INET : AF_INET6, &station[ipv4 ? ipv4_at : 0], host.data(), host.size());
  const int port = station[port_at] << 8 | station[port_at + 1];
  return ipv4 ? fmt::format("{}:{}", host.data(), port) : fmt::format("[{}]:{}", host.data(), port);
}

std::vector<LinkAddress> resolve_stations(const std::string& host, std::uint16_t port) {
  std::vector<LinkAddress> stations;
  for (const UdpSocket::Name& name : look_up(host, port, 0))
    stations.push_back(UdpSocket::station_of(name));
  return stations;
}

}  // namespace peerplane
