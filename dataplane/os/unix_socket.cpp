#include "dataplane/os/unix_socket.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>

#include <stdexcept>

namespace peerplane {
namespace {

namespace fs = std::filesystem;

// Calls bind or connect. sun_path holds 107 bytes, so a longer path goes through its open folder.
int with_address(int (*call)(int, const sockaddr*, socklen_t), int socket, const fs::path& path) {
  sockaddr_un address{.sun_family = AF_UNIX};
  std::string name = path.string();
  FileDescriptor folder;
  if (name.size() >= sizeof address.sun_path) {
    folder = FileDescriptor(open(path.parent_path().c_str(), O_PATH | O_DIRECTORY | O_CLOEXEC));
    if (!folder) return -1;
    name = fmt::format("/proc/self/fd/{}/{}", folder.get(), path.filename().string());
  }
  if (name.size() >= sizeof address.sun_path) {
    errno = ENAMETOOLONG;
    return -1;
  }
  name.copy(address.sun_path, name.size());
  return call(socket, reinterpret_cast<const sockaddr*>(&address), sizeof address);
}

FileDescriptor open_socket(int type) {
  FileDescriptor opened(socket(AF_UNIX, type | SOCK_CLOEXEC, 0));
  if (!opened) throw_errno("cannot open a socket");
  return opened;
}

}  // namespace

void clear_stale_socket(const fs::path& path) {
  const fs::file_status status = fs::symlink_status(path);
  if (!fs::exists(status)) return;
  if (!fs::is_socket(status)) {
    throw std::runtime_error(fmt::format(
        "{} exists and is not a socket; move it, or choose another path", path.string()));
  }
  // A datagram socket cannot connect to a live listener either, but it fails in another way, and
  // the listener never notices.
  const FileDescriptor probe = open_socket(SOCK_DGRAM);
  if (with_address(connect, probe.get(), path) == 0 || errno == EPROTOTYPE) {
    throw std::runtime_error(fmt::format(
        "a running process listens on {}; stop it, or choose another path", path.string()));
  }
  if (errno != ECONNREFUSED) throw_errno(fmt::format("cannot examine {}", path.string()));
  fs::remove(path);
}

FileDescriptor listen_unix(const fs::path& path) {
  clear_stale_socket(path);
  FileDescriptor listener = open_socket(SOCK_STREAM);
  // Linux gives the file the socket's mode, so there is no moment at which others can connect.
  if (fchmod(listener.get(), S_IRUSR | S_IWUSR) != 0 ||
      with_address(bind, listener.get(), path) != 0 || listen(listener.get(), SOMAXCONN) != 0) {
    throw_errno(fmt::format("cannot listen on {}", path.string()));
  }
  return listener;
}

FileDescriptor connect_unix(const fs::path& path) {
  FileDescriptor connection = open_socket(SOCK_STREAM);
  if (with_address(connect, connection.get(), path) != 0) {
    throw_errno(fmt::format("cannot connect to {}", path.string()));
  }
  return connection;
}

}  // namespace peerplane
