#include "dataplane/wire/envelope.hpp"

namespace peerplane {
namespace {

std::array<std::uint8_t, 16> ipv6_address(const LinkAddress& mac) {
  if (mac == all_stations) return {0xff, 0x02, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1};
  // Link-local, with the modified EUI-64 of RFC 4291.
  const auto first = static_cast<std::uint8_t>(mac[0] ^ 2);
  return {0xfe, 0x80, 0, 0, 0, 0, 0, 0, first, mac[1], mac[2], 0xff, 0xfe, mac[3], mac[4], mac[5]};
}

}  // namespace

Envelope::Envelope(const LinkAddress& from, const LinkAddress& to, Token token) {
  std::byte* bytes = bytes_.data();
  std::memcpy(bytes, to.data(), mac_size);
  std::memcpy(bytes + mac_size, from.data(), mac_size);
  store(bytes + ether_type_offset, swap(ether_type_ipv6));
  store(bytes + ip_offset, std::uint8_t{0x60});  // Version 6.
  store(bytes + next_header_offset, protocol_udp);
  store(bytes + next_header_offset + 1, std::uint8_t{255});  // Hop limit.
  store(bytes + ip_source_offset, ipv6_address(from));
  store(bytes + ip_source_offset + 16, ipv6_address(to));
  // The UDP checksum stays zero, as RFC 6935 allows a tunnel.
  store(bytes + udp_offset + 2, swap(mesh_udp_port));
  store(bytes + payload_offset, LinkHeader::to(token));
}

Envelope Envelope::for_socket(const LinkAddress& other, Token token) {
  Envelope envelope({}, {}, token);
  store(&envelope.bytes_[ip_source_offset], other);
  return envelope;
}

}  // namespace peerplane
