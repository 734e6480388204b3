// Asks a running daemon one thing over its admin socket.
#pragma once

#include <boost/json/object.hpp>

#include <filesystem>

#include "dataplane/base/bytes.hpp"
#include "dataplane/base/time.hpp"

namespace peerplane::admin {

// Throws std::system_error if the daemon cannot be reached or is silent for `patience`,
// of which 0 is endless.
boost::json::object ask(const std::filesystem::path& socket, const boost::json::object& request,
                        Duration patience, Bytes attachment = {}, Buffer* attached = nullptr);

// Passes a reply on, or throws the error that it holds.
boost::json::object check(boost::json::object reply);

}  // namespace peerplane::admin
