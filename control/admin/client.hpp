// Asks a running daemon one thing over its admin socket.
#pragma once

#include <boost/json/object.hpp>

#include <filesystem>

#include "dataplane/base/time.hpp"

namespace peerplane::admin {

// Throws std::system_error if the daemon cannot be reached or is silent for `patience`.
boost::json::object ask(const std::filesystem::path& socket, const boost::json::object& request,
                        Duration patience);

}  // namespace peerplane::admin
