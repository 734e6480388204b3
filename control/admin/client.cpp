#include "control/admin/client.hpp"

#include <boost/json/parse.hpp>
#include <boost/json/serialize.hpp>
#include <sys/socket.h>

#include <array>
#include <system_error>

#include "control/admin/protocol.hpp"
#include "dataplane/base/input_error.hpp"
#include "dataplane/os/unix_socket.hpp"

namespace peerplane::admin {
namespace {

FileDescriptor connect_to_daemon(const std::filesystem::path& socket) {
  try {
    return connect_unix(socket);
  } catch (const std::system_error& error) {
    if (error.code() != std::errc::no_such_file_or_directory &&
        error.code() != std::errc::connection_refused)
      throw;
    throw std::system_error(error.code(),
                            fmt::format("Is peerplaned running? Give its node.admin_socket with "
                                        "--socket. There is no answer at {}",
                                        socket.string()));
  }
}

[[noreturn]] void throw_lost(int error) {
  throw std::system_error(error == EAGAIN ? ETIMEDOUT : error, std::generic_category(),
                          "the daemon did not answer, so the outcome is unknown");
}

}  // namespace

boost::json::object ask(const std::filesystem::path& socket, const boost::json::object& request,
                        Duration patience, Bytes attachment, Buffer* attached) {
  const FileDescriptor connection = connect_to_daemon(socket);
  const timeval timeout{patience / 1s, patience % 1s / 1us};
  for (const int option : {SO_SNDTIMEO, SO_RCVTIMEO}) {
    setsockopt(connection.get(), SOL_SOCKET, option, &timeout, sizeof timeout);
  }

  boost::json::object fields = request;
  if (!attachment.empty()) fields["bytes"] = attachment.size();
  const std::string line = boost::json::serialize(fields) + '\n';
  for (std::string_view rest : {std::string_view(line), to_text(attachment)}) {
    while (!rest.empty()) {
      const ssize_t sent = send(connection.get(), rest.data(), rest.size(), MSG_NOSIGNAL);
      if (sent < 0 && errno == EPIPE) break;  // It has refused, and may have said why.
      if (sent < 0 && errno != EINTR) throw_lost(errno);
      rest.remove_prefix(std::max<ssize_t>(sent, 0));
    }
  }

  std::string reply;
  const auto read_more = [&] {
    std::array<char, 96 << 10> chunk;
    const ssize_t size = recv(connection.get(), chunk.data(), chunk.size(), 0);
    if (size < 0 && errno == EINTR) return;
    if (size <= 0) throw_lost(size == 0 ? ECONNRESET : errno);
    if (reply.size() > max_reply_size) throw_lost(EMSGSIZE);
    reply.append(chunk.data(), size);
  };
  while (reply.find('\n') == std::string::npos) read_more();
  const std::size_t line_size = reply.find('\n') + 1;
  boost::json::error_code error;
  boost::json::value parsed = boost::json::parse(reply.substr(0, line_size), error);
  if (error || !parsed.is_object()) throw_lost(EPROTO);
  if (const auto* bytes = parsed.get_object().if_contains("bytes");
      bytes != nullptr && attached != nullptr) {
    while (reply.size() - line_size < bytes->to_number<std::size_t>()) read_more();
    append(*attached, to_bytes(reply).subspan(line_size));
  }
  return std::move(parsed.get_object());
}

boost::json::object check(boost::json::object reply) {
  const boost::json::value* error = reply.if_contains("error");
  if (error == nullptr) return reply;
  const std::string text(error->as_string());
  if (reply["exit_status"] == exit_bad_input) throw InputError("{}", text);
  throw std::runtime_error(text);
}

}  // namespace peerplane::admin
