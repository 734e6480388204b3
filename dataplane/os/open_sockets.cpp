#include "dataplane/os/open_sockets.hpp"

#include <sys/socket.h>
#include <sys/stat.h>

#include <algorithm>

namespace peerplane {

std::map<ino_t, int> NewSockets::list() const {
  std::map<ino_t, int> sockets;
  std::error_code ignored;  // Without /proc, none is found.
  for (const auto& entry : std::filesystem::directory_iterator("/proc/self/fd", ignored)) {
    const int fd = std::stoi(entry.path().filename());
    int family = 0;
    socklen_t size = sizeof family;
    struct stat status{};
    if (getsockopt(fd, SOL_SOCKET, SO_DOMAIN, &family, &size) == 0 && family == family_ &&
        fstat(fd, &status) == 0) {
      sockets.emplace(status.st_ino, fd);
    }
  }
  return sockets;
}

std::vector<FileDescriptor> NewSockets::take() {
  std::vector<int> fresh;
  for (const auto& [identity, fd] : list()) {
    if (known_.emplace(identity, fd).second) fresh.push_back(fd);
  }
  std::ranges::sort(fresh);
  std::vector<FileDescriptor> copies;
  copies.reserve(fresh.size());
  for (const int fd : fresh) copies.push_back(FileDescriptor::copy_of(fd));
  return copies;
}

}  // namespace peerplane
