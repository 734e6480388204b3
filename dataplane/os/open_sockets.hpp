// Finds the sockets that a library has opened and does not show.
#pragma once

#include <sys/types.h>

#include <map>
#include <vector>

#include "dataplane/os/system.hpp"

namespace peerplane {

class NewSockets {
 public:
  // Notes this process's sockets of an address family, such as AF_PACKET.
  explicit NewSockets(int family) : family_(family), known_(list()) {}

  // Copies of the descriptors of those opened since, lowest first.
  std::vector<FileDescriptor> take();

 private:
  std::map<ino_t, int> list() const;

  int family_;
  std::map<ino_t, int> known_;
};

}  // namespace peerplane
