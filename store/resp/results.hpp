// How the store's outcomes are worded for Redis clients.
#pragma once

#include "store/db/integer.hpp"
#include "store/resp/commands.hpp"
#include "store/resp/replies.hpp"

namespace peerplane::resp {

inline void write_store_error(std::string& out, Outcome outcome, std::string_view cause = {}) {
  std::string_view code = "ERR";
  if (outcome == Outcome::out_of_memory) code = "OOM";
  if (outcome == Outcome::no_participants || outcome == Outcome::too_few_nodes ||
      outcome == Outcome::address_conflict)
    code = "CLUSTERDOWN";
  if (outcome == Outcome::disk_failed) code = "MISCONF";
  if (outcome == Outcome::timeout) code = "TIMEOUT";
  write_error(out, code, !cause.empty() ? cause : describe(outcome));
}

inline void write_store_error(std::string& out, const StoreReply& reply) {
  write_store_error(out, reply.outcome, reply.value);
}

// For a style that has a reply for each key.
inline void write_result(std::string& out, ReplyStyle style, const StoreResult& result,
                         const LifeRules& lives, bool is_resp3) {
  if (is_error(result.outcome))
    return write_store_error(out, result.outcome, to_text(result.value));
  const bool ok = result.outcome == Outcome::ok;
  const auto write_time = [&](Ttl time, Ttl unit) {
    write_integer(out, !ok ? -2 : result.remaining == endless_ttl ? -1 : (time + unit / 2) / unit);
  };
  switch (style) {
    case ReplyStyle::value:
      return ok ? write_bulk(out, to_text(result.value)) : void(out.append(null_reply(is_resp3)));
    case ReplyStyle::number:
      return write_integer(out, parse_integer(to_text(result.value)).value_or(0));
    case ReplyStyle::length:
      return write_integer(out,
                           result.value.size() == 4 ? load<std::uint32_t>(result.value.data()) : 0);
    case ReplyStyle::type:
      return void(out.append(ok ? "+string\r\n" : "+none\r\n"));
    case ReplyStyle::seconds:
    case ReplyStyle::milliseconds:
      return write_time(result.remaining, style == ReplyStyle::seconds ? 1s : 1ms);
    case ReplyStyle::unix_seconds:
    case ReplyStyle::unix_milliseconds:
      return write_time(result.expires_at(lives.unix_now()).time_since_epoch(),
                        style == ReplyStyle::unix_seconds ? 1s : 1ms);
    case ReplyStyle::verbatim:
      return void(out.append(to_text(result.value)));
    default:
      out.append(ok ? ok_reply : null_reply(is_resp3));
  }
}

}  // namespace peerplane::resp
