// The start of every UDP payload: what concerns one hop. A message follows it.
#pragma once

#include <array>
#include <cstdint>
#include <optional>

#include "dataplane/base/bytes.hpp"
#include "dataplane/wire/drop.hpp"

namespace peerplane {

inline constexpr std::uint8_t wire_version = 1;

// One of this node's links, by its place in the configuration.
using LinkId = std::uint16_t;

// A station on a link: its MAC address and then zeros, or on a `udp` link its IPv6 (or IPv4-mapped)
// address and its port.
using LinkAddress = std::array<std::uint8_t, 18>;
inline constexpr std::size_t mac_size = 6;
// The group of IPv6's ff02::1.
inline constexpr LinkAddress all_stations{0x33, 0x33, 0, 0, 0, 1};

// One of this node's neighbours, by its place in the neighbour table.
using NeighbourSlot = std::uint16_t;
inline constexpr NeighbourSlot no_neighbour = UINT16_MAX;
inline constexpr std::size_t max_neighbours = 4096;

// Chosen by a receiver and repeated in each frame sent to it. The slot finds the sender without a
// search, and the nonce shuts out frames of an earlier adjacency.
struct Token {
  NeighbourSlot slot = 0;
  std::uint32_t nonce = 0;  // 0: no token yet.

  friend bool operator==(Token, Token) = default;
};

// As a key id: the frame is part of a handshake. Those between 0 and this name a session.
inline constexpr std::uint8_t handshake_key_id = 255;

struct LinkHeader {
  std::uint8_t version = wire_version;
  std::uint8_t key_id = 0;  // 0: the frame is open.
  NeighbourSlot slot = 0;
  std::uint32_t nonce = 0;
  std::uint64_t seal_counter = 0;

  static LinkHeader to(Token token) { return {.slot = token.slot, .nonce = token.nonce}; }
  Token token() const { return {slot, nonce}; }
};
static_assert(sizeof(LinkHeader) == 16);

inline constexpr std::size_t seal_tag_size = 16;
// What an IP packet of this size has room for, after its IPv6 and UDP headers and the seal.
constexpr std::uint16_t payload_for_mtu(std::size_t mtu) {
  return static_cast<std::uint16_t>(mtu - 40 - 8 - seal_tag_size);
}
constexpr std::size_t mtu_for_payload(std::size_t size) {
  return size + 40 + 8 + seal_tag_size;
}

// Every message fits IPv6's smallest MTU, so it can take any path.
inline constexpr std::size_t min_link_mtu = 1280;
inline constexpr std::size_t max_payload_size = payload_for_mtu(min_link_mtu);
// Where a link is shown to carry more, more messages share a frame.
inline constexpr std::size_t ethernet_mtu = 1500;
inline constexpr std::size_t max_link_mtu = 9000;
inline constexpr std::size_t max_large_payload = payload_for_mtu(max_link_mtu);

// The first byte of a message. Values from here up are calls; those below are for control/mesh.
inline constexpr std::uint8_t first_call_type = 0x10;

inline bool is_control(Bytes payload) {
  return payload.size() > sizeof(LinkHeader) &&
         load<std::uint8_t>(&payload[sizeof(LinkHeader)]) < first_call_type;
}

// If this passes, the payload holds a link header and at least the type of a message.
inline std::optional<Drop> check_link_header(Bytes payload) {
  if (payload.size() <= sizeof(LinkHeader)) return Drop::truncated;
  const auto header = load<LinkHeader>(payload.data());
  if (header.version != wire_version) return Drop::bad_version;
  if (header.key_id != 0) return Drop::sealed;
  if (payload.size() > max_large_payload) return Drop::oversized;
  return std::nullopt;
}

}  // namespace peerplane
