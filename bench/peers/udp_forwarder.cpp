// The kernel's way to do a transit node's work, as a peer for scripts/bench: it busy-polls one
// loopback socket with recvmmsg, and passes each datagram on unread with sendmmsg.
//
//   udp-forwarder FROM_PORT TO_PORT

#include <sys/socket.h>

#include <cstdio>
#include <stdexcept>

#include "dataplane/os/system.hpp"
#include "dataplane/os/udp_socket.hpp"

int main(int argc, char** argv) try {
  using namespace peerplane;
  if (argc != 3) throw std::invalid_argument("usage: udp-forwarder FROM_PORT TO_PORT");
  const auto port = [&](int place) { return static_cast<std::uint16_t>(std::stoi(argv[place])); };
  const UdpSocket in("127.0.0.1", port(1));
  const UdpSocket out("127.0.0.1", 0);
  UdpSocket::Name next{};
  const socklen_t size = out.name_of(resolve_stations("127.0.0.1", port(2)).front(), next);
  if (connect(out.fd(), reinterpret_cast<const sockaddr*>(&next), size) != 0)
    throw_errno("connect");
  std::puts("ready");
  std::fflush(stdout);

  constexpr std::size_t batch = 32;
  std::array<std::array<char, 2048>, batch> datagrams{};
  std::array<iovec, batch> parts{};
  std::array<mmsghdr, batch> messages{};
  for (const Instant end = read_clock() + 1h; read_clock() < end;) {
    for (std::size_t i = 0; i < batch; ++i) {
      parts[i] = {datagrams[i].data(), datagrams[i].size()};
      messages[i].msg_hdr = {.msg_iov = &parts[i], .msg_iovlen = 1};
    }
    const int count = recvmmsg(in.fd(), messages.data(), batch, 0, nullptr);
    for (int i = 0; i < count; ++i) parts[i].iov_len = messages[i].msg_len;
    if (count > 0) sendmmsg(out.fd(), messages.data(), count, 0);
  }
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
