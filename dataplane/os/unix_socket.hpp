// Unix sockets in the file system, whatever the length of their folder's path.
#pragma once

#include <filesystem>

#include "dataplane/os/system.hpp"

namespace peerplane {

// Removes a socket file that a killed process left. Throws if the path is not a socket, or if a
// process still listens on it.
void clear_stale_socket(const std::filesystem::path& path);

// Stream sockets. Both throw std::system_error. The listener's file is for its owner alone.
FileDescriptor listen_unix(const std::filesystem::path& path);
FileDescriptor connect_unix(const std::filesystem::path& path);

}  // namespace peerplane
