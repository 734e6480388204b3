// What each Redis command means for the store, and how its outcome is worded.
#pragma once

#include <span>
#include <string>
#include <string_view>

#include "store/db/ttl_client.hpp"

namespace peerplane::resp {

using Arguments = std::span<const std::string_view>;

enum class ReplyStyle : std::uint8_t {
  value,    // The value, or null.
  stored,   // OK, or null if the condition failed.
  count,    // How many of the keys were there.
  number,   // The value, which is one.
  seconds,  // The time left, or -2.
};

// One operation, on each of `keys`. With no keys, the command is already answered in `reply`.
struct Plan {
  Arguments keys;
  Operation operation = Operation::read;
  ReplyStyle style = ReplyStyle::value;
  std::string_view value;
  Ttl ttl{};
  std::string reply;
  bool closes = false;
  bool authenticates = false;           // The reply is the session's business.
  std::optional<std::int64_t> selects;  // A database, whose reply is the session's business.
};

// The plan points into `arguments`, which is not empty.
Plan plan_command(Arguments arguments, const TtlLimits& limits);

bool is_error(Outcome outcome);
void write_store_error(std::string& out, Outcome outcome);
// For any style but `count`.
void write_result(std::string& out, ReplyStyle style, const StoreResult& result);

}  // namespace peerplane::resp
