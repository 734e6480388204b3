// What each Redis command means for the store or for its connection. Replies and errors are worded
// as Redis 7.0 words them.
#pragma once

#include <functional>
#include <span>
#include <string>

#include "store/db/ttl_client.hpp"

namespace peerplane::resp {

using Arguments = std::span<const std::string_view>;

enum class ReplyStyle : std::uint8_t {
  value,   // The value, or null.
  stored,  // OK, or null if the condition failed.
  number,  // The value, which is one.
  length,
  type,
  seconds,  // These four give the expiry, or -2.
  milliseconds,
  unix_seconds,
  unix_milliseconds,
  null_or_reply,  // If the key is there, the plan's reply.
  // These have one reply for all keys.
  count,  // How many of them were there.
  all_stored,
};

// One operation, on each key. With no keys, the command is already answered in `reply`.
struct Plan {
  Arguments keys;
  Operation operation = Operation::read;
  ReplyStyle style = ReplyStyle::value;
  std::string_view value;
  Ttl ttl{};
  std::optional<UnixMilliseconds> expires_at;
  std::uint8_t options = 0;
  bool has_pairs = false;  // Each key is followed by its value.
  bool is_array = false;
  std::int64_t amount = 0;  // Of an increment.
  std::string reply;
};

// How a Redis port is set up.
struct Rules {
  std::function<bool(std::string_view)> password;  // Unset if none is needed.
  // Writes to different keys may overtake each other, so that a pipeline need not wait for each.
  bool reorders = false;
};

// What commands know of their connection, and change.
struct Client {
  const TtlClient& store;
  const Rules& rules;
  std::uint64_t id = 0;
  bool is_admitted = false;
  bool is_resp3 = false;
  bool has_quit = false;
  unsigned refusals = 0;  // For want of the password.
  std::uint8_t database = 0;
  std::string name;
};

// `arguments` is not empty, and `plan` is as new. It comes to point into them.
void plan_command(Arguments arguments, Client& client, Plan& plan);

}  // namespace peerplane::resp
