// Where a server listens. Hosts are numeric, so that starting never waits for a name server.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace peerplane {

struct ListenAddress {
  std::string host;  // IPv4, or IPv6 without brackets and perhaps with a zone.
  std::uint16_t port = 0;

  bool is_loopback() const;
  // Whether a socket here can send there, as far as can be told without resolving a name.
  bool can_reach(const ListenAddress& peer) const;

  friend bool operator==(const ListenAddress&, const ListenAddress&) = default;
};

// "127.0.0.1:6380", "[::1]:6380", or "localhost:6380" for the first. Throws InputError.
ListenAddress parse_listen_address(std::string_view text);
// As that, but the host may be a name.
ListenAddress parse_peer_address(std::string_view text);
std::string format_address(const ListenAddress& address);

}  // namespace peerplane
