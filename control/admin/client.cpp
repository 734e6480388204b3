#include "control/admin/client.hpp"

#include <boost/json/parse.hpp>
#include <boost/json/serialize.hpp>
#include <sys/socket.h>

#include <array>
#include <system_error>

#include "control/admin/protocol.hpp"
#include "dataplane/os/unix_socket.hpp"

namespace peerplane::admin {
namespace {

[[noreturn]] void throw_lost(int error) {
  throw std::system_error(error == EAGAIN ? ETIMEDOUT : error, std::generic_category(),
                          "the daemon did not answer, so the outcome is unknown");
}

}  // namespace

boost::json::object ask(const std::filesystem::path& socket, const boost::json::object& request,
                        Duration patience) {
  const FileDescriptor connection = connect_unix(socket);
  const timeval timeout{patience / 1s, patience % 1s / 1us};
  for (const int option : {SO_SNDTIMEO, SO_RCVTIMEO}) {
    setsockopt(connection.get(), SOL_SOCKET, option, &timeout, sizeof timeout);
  }

  const std::string line = boost::json::serialize(request) + '\n';
  for (std::string_view rest = line; !rest.empty();) {
    const ssize_t sent = send(connection.get(), rest.data(), rest.size(), MSG_NOSIGNAL);
    if (sent < 0 && errno == EPIPE) break;  // It has refused, and may have said why.
    if (sent < 0) throw_lost(errno);
    rest.remove_prefix(sent);
  }

  std::string reply;
  while (!reply.ends_with('\n')) {
    std::array<char, 64 << 10> chunk;
    const ssize_t size = recv(connection.get(), chunk.data(), chunk.size(), 0);
    if (size <= 0) throw_lost(size == 0 ? ECONNRESET : errno);
    if (reply.size() > max_reply_size) throw_lost(EMSGSIZE);
    reply.append(chunk.data(), size);
  }
  boost::json::error_code error;
  boost::json::value parsed = boost::json::parse(reply, error);
  if (error || !parsed.is_object()) throw_lost(EPROTO);
  return std::move(parsed.get_object());
}

}  // namespace peerplane::admin
