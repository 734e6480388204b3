// The Ethernet, IPv6 link-local and UDP headers around a payload. They are there for NICs and
// switches: the UDP source port carries the flow, so that RSS spreads the load.
#pragma once

#include <array>
#include <optional>

#include "dataplane/wire/link_header.hpp"

namespace peerplane {

inline constexpr std::uint16_t mesh_udp_port = 7400;

// The headers, link header included, of all frames to one neighbour.
class Envelope {
 public:
  static constexpr std::size_t payload_offset = 14 + 40 + 8;
  static constexpr std::size_t message_offset = payload_offset + sizeof(LinkHeader);

  Envelope() = default;
  Envelope(const LinkAddress& from, const LinkAddress& to, Token token = {});
  // For a `udp` link, whose port keeps the other station where the IPv6 addresses would be.
  static Envelope for_socket(const LinkAddress& other, Token token = {});

  // Overwrites the first message_offset bytes of a frame that has `frame_size` in all.
  void stamp(std::byte* frame, std::size_t frame_size, std::uint16_t flow) const {
    const std::uint16_t length = swap(static_cast<std::uint16_t>(frame_size - udp_offset));
    store(frame, bytes_);
    store(frame + ip_length_offset, length);
    store(frame + udp_offset, swap(flow | first_dynamic_port));
    store(frame + udp_length_offset, length);
  }

  // Finds the UDP payload, without any Ethernet padding, or says why this is no frame of ours.
  static std::optional<Drop> open(MutableBytes frame, MutableBytes& payload) {
    const std::byte* bytes = frame.data();
    if (frame.size() < payload_offset ||
        load<std::uint16_t>(bytes + ether_type_offset) != swap(ether_type_ipv6) ||
        load<std::uint8_t>(bytes + next_header_offset) != protocol_udp ||
        load<std::uint16_t>(bytes + udp_offset + 2) != swap(mesh_udp_port)) {
      return Drop::foreign;
    }
    const std::size_t end = udp_offset + swap(load<std::uint16_t>(bytes + udp_length_offset));
    if (end < payload_offset || end > frame.size()) return Drop::truncated;
    payload = frame.subspan(payload_offset, end - payload_offset);
    return std::nullopt;
  }

  // For frames that open() accepted.
  static LinkAddress destination(Bytes frame) { return mac_at(frame.data()); }
  static LinkAddress source(Bytes frame) { return mac_at(frame.data() + mac_size); }
  static LinkAddress socket_station(Bytes frame) {
    return load<LinkAddress>(&frame[ip_source_offset]);
  }
  // Whether the frame has our headers for this flow, in all that a NIC may choose its queue by.
  bool is_stamped_on(Bytes frame, std::uint16_t flow) const {
    constexpr std::uint32_t without_traffic_class = 0xffff0ff0;
    return std::memcmp(&frame[ip_source_offset], &bytes_[ip_source_offset],
                       udp_offset - ip_source_offset) == 0 &&
           ((load<std::uint32_t>(&frame[ip_offset]) ^ load<std::uint32_t>(&bytes_[ip_offset])) &
            without_traffic_class) == 0 &&
           load<std::uint16_t>(&frame[udp_offset]) == swap(flow | first_dynamic_port);
  }

 private:
  static constexpr std::size_t ether_type_offset = 12;
  static constexpr std::size_t ip_offset = 14;
  static constexpr std::size_t ip_length_offset = ip_offset + 4;
  static constexpr std::size_t next_header_offset = ip_offset + 6;
  static constexpr std::size_t ip_source_offset = ip_offset + 8;
  static constexpr std::size_t udp_offset = ip_offset + 40;
  static constexpr std::size_t udp_length_offset = udp_offset + 4;
  static constexpr std::uint16_t ether_type_ipv6 = 0x86dd;
  static constexpr std::uint8_t protocol_udp = 17;
  static constexpr std::uint16_t first_dynamic_port = 0xc000;

  static constexpr std::uint16_t swap(std::uint16_t value) { return __builtin_bswap16(value); }

  static LinkAddress mac_at(const std::byte* bytes) {
    LinkAddress address{};
    std::memcpy(address.data(), bytes, mac_size);
    return address;
  }

  std::array<std::byte, message_offset> bytes_{};
};

}  // namespace peerplane
