#include "dataplane/os/udp_socket.hpp"

#include <arpa/inet.h>
#include <fmt/core.h>
#include <net/if.h>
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

// The bytes after "fe80" in a link-local address are zeros. In a station they hold a mark, and the
// index of the interface.
constexpr std::size_t zone_at = 4;
constexpr std::array<std::uint8_t, zone_at> zoned_prefix{0xfe, 0x80, 0xff, 0xff};
constexpr std::array<std::uint8_t, 8> link_local_prefix{0xfe, 0x80};

std::uint32_t take_zone(LinkAddress& station) {
  if (!std::ranges::equal(std::span(station).first(zone_at), zoned_prefix)) return 0;
  std::uint32_t zone = 0;
  std::memcpy(&zone, &station[zone_at], sizeof zone);
  std::ranges::copy(link_local_prefix, station.begin());
  return zone;
}

void put_zone(LinkAddress& station, std::uint32_t zone) {
  if (zone == 0 || !std::ranges::equal(std::span(station).first(8), link_local_prefix)) return;
  std::ranges::copy(zoned_prefix, station.begin());
  std::memcpy(&station[zone_at], &zone, sizeof zone);
}

template <typename Info>
std::size_t write_control(UdpSocket::Control& control, int level, int type, const Info& info) {
  store(control.bytes.data(), cmsghdr{CMSG_LEN(sizeof info), level, type});
  store(&control.bytes[CMSG_LEN(0)], info);
  return CMSG_SPACE(sizeof info);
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
  // These are only wishes. The buffers are to hold what comes while a worker is busy.
  const int off = 0;
  const int on = 1;
  const int buffer_size = 4 << 20;
  setsockopt(fd(), IPPROTO_IPV6, IPV6_V6ONLY, &off, sizeof off);
  setsockopt(fd(), IPPROTO_IP, IP_RECVFRAGSIZE, &on, sizeof on);
  setsockopt(fd(), IPPROTO_IPV6, IPV6_RECVFRAGSIZE, &on, sizeof on);
  setsockopt(fd(), SOL_SOCKET, SO_RCVBUF, &buffer_size, sizeof buffer_size);
  setsockopt(fd(), SOL_SOCKET, SO_SNDBUF, &buffer_size, sizeof buffer_size);
  const LinkAddress own = station_of(own_);
  const auto address = std::span(own).first(port_at).subspan(is_ipv4(own) ? ipv4_at : 0);
  if (std::ranges::count(address, 0) == std::ssize(address)) {
    own_.sin6_family == AF_INET ? setsockopt(fd(), IPPROTO_IP, IP_PKTINFO, &on, sizeof on)
                                : setsockopt(fd(), IPPROTO_IPV6, IPV6_RECVPKTINFO, &on, sizeof on);
  }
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
    LinkAddress plain = station;
    if (const std::uint32_t zone = take_zone(plain); zone != 0) name.sin6_scope_id = zone;
    std::memcpy(&name.sin6_addr, plain.data(), sizeof name.sin6_addr);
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
    put_zone(station, name.sin6_scope_id);
  } else {
    std::ranges::copy(ipv4_prefix, station.begin());
    std::memcpy(&station[ipv4_at],
                reinterpret_cast<const char*>(&name) + offsetof(sockaddr_in, sin_addr),
                sizeof(in_addr));
  }
  std::memcpy(&station[port_at], &name.sin6_port, sizeof name.sin6_port);
  return station;
}

UdpSocket::Arrival UdpSocket::arrival_of(msghdr& received) {
  Arrival arrival;
  for (cmsghdr* each = CMSG_FIRSTHDR(&received); each != nullptr;
       each = CMSG_NXTHDR(&received, each)) {
    const auto* info = reinterpret_cast<const std::byte*>(CMSG_DATA(each));
    const bool is_ipv6 = each->cmsg_level == IPPROTO_IPV6;
    if (each->cmsg_type == (is_ipv6 ? IPV6_RECVFRAGSIZE : IP_RECVFRAGSIZE)) {
      arrival.was_fragmented = true;
    } else if (is_ipv6) {
      arrival.destination = load<in6_pktinfo>(info).ipi6_addr;
    } else {
      in6_addr& mapped = arrival.destination.emplace();
      std::ranges::copy(ipv4_prefix, mapped.s6_addr);
      mapped.s6_addr32[3] = load<in_pktinfo>(info).ipi_spec_dst.s_addr;
    }
  }
  return arrival;
}

std::size_t UdpSocket::set_source(const in6_addr& source, Control& control) const {
  if (own_.sin6_family == AF_INET6)
    return write_control(control, IPPROTO_IPV6, IPV6_PKTINFO, in6_pktinfo{source});
  return write_control(control, IPPROTO_IP, IP_PKTINFO,
                       in_pktinfo{.ipi_spec_dst = {source.s6_addr32[3]}});
}

std::string UdpSocket::format(const LinkAddress& station) {
  LinkAddress plain = station;
  const std::uint32_t zone = take_zone(plain);
  std::array<char, INET6_ADDRSTRLEN> host{};
  const bool ipv4 = is_ipv4(plain);
  inet_ntop(ipv4 ? AF_INET : AF_INET6, &plain[ipv4 ? ipv4_at : 0], host.data(), host.size());
  const int port = plain[port_at] << 8 | plain[port_at + 1];
  if (ipv4) return fmt::format("{}:{}", host.data(), port);
  if (zone == 0) return fmt::format("[{}]:{}", host.data(), port);
  std::array<char, IF_NAMESIZE> name{};
  return fmt::format(
      "[{}%{}]:{}", host.data(),
      if_indextoname(zone, name.data()) != nullptr ? name.data() : std::to_string(zone), port);
}

std::vector<LinkAddress> resolve_stations(const std::string& host, std::uint16_t port) {
  std::vector<LinkAddress> stations;
  for (const UdpSocket::Name& name : look_up(host, port, 0))
    stations.push_back(UdpSocket::station_of(name));
  return stations;
}

}  // namespace peerplane
