// What `peerplane` and `peerplaned` say to each other on the admin socket: one line of JSON each
// way, then the connection closes. Keys and values travel in hexadecimal, as they need not be text.
//
// A request has "command" and that command's fields. A reply is the result, or has "error" and
// "exit_status". Either line may have "bytes", and is then followed by that many.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "store/shard/limits.hpp"

namespace peerplane::admin {

inline constexpr std::size_t max_request_size = 2 * (max_key_size + max_value_size) + 4096;
inline constexpr std::size_t max_attachment_size = 256 << 10;  // Of a request.
inline constexpr std::size_t max_reply_size = 64 << 20;

inline constexpr int exit_failed = 1;
inline constexpr int exit_bad_input = 2;

std::string to_hex(std::string_view bytes);
std::optional<std::string> from_hex(std::string_view hex);

}  // namespace peerplane::admin
