#include "store/resp/commands.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "store/resp/parser.hpp"
#include "store/resp/replies.hpp"

namespace peerplane::resp {
namespace {

// `lower` has only lower-case letters.
bool is_word(std::string_view text, std::string_view lower) {
  return std::ranges::equal(text, lower, [](char a, char b) { return (a | 0x20) == b; });
}

Plan error(std::string_view text) {
  Plan plan;
  write_error(plan.reply, "ERR", text);
  return plan;
}

constexpr std::string_view not_an_integer = "value is not an integer or out of range";

// Gives `plan` a TTL of `count` units, which is positive.
Plan with_ttl(Plan plan, std::int64_t count, Ttl unit, const TtlLimits& limits) {
  if (count > limits.max_ttl / unit) {
    return error(fmt::format("the expire time is longer than store.max_ttl ({} ms)",
                             limits.max_ttl.count()));
  }
  plan.ttl = count * unit;
  return plan;
}

Plan plan_ping(Arguments arguments, const TtlLimits& /*limits*/) {
  if (arguments.size() == 1) return {.reply = "+PONG\r\n"};
  Plan plan;
  write_bulk(plan.reply, arguments[1]);
  return plan;
}

Plan plan_quit(Arguments /*arguments*/, const TtlLimits& /*limits*/) {
  return {.reply = std::string(ok_reply), .closes = true};
}

Plan plan_auth(Arguments /*arguments*/, const TtlLimits& /*limits*/) {
  return {.authenticates = true};
}

Plan plan_get(Arguments arguments, const TtlLimits& /*limits*/) {
  return {arguments.subspan(1), Operation::read, ReplyStyle::value};
}

Plan plan_ttl(Arguments arguments, const TtlLimits& /*limits*/) {
  return {arguments.subspan(1), Operation::inspect, ReplyStyle::seconds};
}

Plan plan_del(Arguments arguments, const TtlLimits& /*limits*/) {
  return {arguments.subspan(1), Operation::remove, ReplyStyle::count};
}

Plan plan_incr(Arguments arguments, const TtlLimits& /*limits*/) {
  static constexpr std::int64_t one = 1;
  return {arguments.subspan(1), Operation::increment, ReplyStyle::number, to_text(bytes_of(one))};
}

Plan plan_select(Arguments arguments, const TtlLimits& /*limits*/) {
  const auto index = parse_integer(arguments[1]);
  return index ? Plan{.selects = index} : error(not_an_integer);
}

Plan plan_set(Arguments arguments, const TtlLimits& limits) {
  Plan plan{arguments.subspan(1, 1), Operation::upsert, ReplyStyle::stored, arguments[2]};
  std::optional<Ttl> unit;
  std::string_view amount;
  for (std::size_t i = 3; i < arguments.size(); ++i) {
    const std::string_view option = arguments[i];
    const bool has_amount = i + 1 < arguments.size();
    if (is_word(option, "nx") && plan.operation != Operation::update) {
      plan.operation = Operation::insert;
    } else if (is_word(option, "xx") && plan.operation != Operation::insert) {
      plan.operation = Operation::update;
    } else if (is_word(option, "ex") && has_amount && unit != Ttl(1ms)) {
      unit = 1s;
      amount = arguments[++i];
    } else if (is_word(option, "px") && has_amount && unit != Ttl(1s)) {
      unit = 1ms;
      amount = arguments[++i];
    } else {
      return error("syntax error");
    }
  }
  if (!unit) return plan;
  const auto count = parse_integer(amount);
  if (!count) return error(not_an_integer);
  if (*count <= 0) return error("invalid expire time in 'set' command");
  return with_ttl(std::move(plan), *count, *unit, limits);
}

Plan plan_expire(Arguments arguments, const TtlLimits& limits) {
  const auto seconds = parse_integer(arguments[2]);
  if (!seconds) return error(not_an_integer);
  const Arguments key = arguments.subspan(1, 1);
  if (*seconds <= 0) return {key, Operation::remove, ReplyStyle::count};
  return with_ttl({key, Operation::refresh, ReplyStyle::count}, *seconds, 1s, limits);
}

struct Command {
  std::string_view name;
  std::size_t least_arguments;  // With the name.
  std::size_t most_arguments;
  Plan (*plan)(Arguments, const TtlLimits&);
};

constexpr auto commands = std::to_array<Command>({
    {"get", 2, 2, plan_get},
    {"set", 3, SIZE_MAX, plan_set},
    {"del", 2, SIZE_MAX, plan_del},
    {"expire", 3, 3, plan_expire},
    {"ttl", 2, 2, plan_ttl},
    {"incr", 2, 2, plan_incr},
    {"select", 2, 2, plan_select},
    {"auth", 2, 3, plan_auth},
    {"ping", 1, 2, plan_ping},
    {"echo", 2, 2, plan_ping},
    {"quit", 1, SIZE_MAX, plan_quit},
});

}  // namespace

Plan plan_command(Arguments arguments, const TtlLimits& limits) {
  const auto* command = std::ranges::find_if(
      commands, [&](const Command& known) { return is_word(arguments[0], known.name); });
  if (command == commands.end()) {
    return error(fmt::format("unknown command '{}'", arguments[0].substr(0, 128)));
  }
  if (arguments.size() < command->least_arguments || arguments.size() > command->most_arguments) {
    return error(fmt::format("wrong number of arguments for '{}' command", command->name));
  }
  Plan plan = command->plan(arguments, limits);
  if (std::ranges::any_of(plan.keys, [](auto key) { return key.size() > max_key_size; })) {
    return error(fmt::format("a key holds at most {} bytes", max_key_size));
  }
  if (plan.value.size() > max_value_size) {
    return error(fmt::format("a value holds at most {} bytes", max_value_size));
  }
  return plan;
}

bool is_error(Outcome outcome) {
  return outcome > Outcome::not_free;
}

void write_store_error(std::string& out, Outcome outcome) {
  std::string_view code = "ERR";
  if (outcome == Outcome::out_of_memory) code = "OOM";
  if (outcome == Outcome::no_participants) code = "CLUSTERDOWN";
  if (outcome == Outcome::timeout) code = "TIMEOUT";
  write_error(out, code, describe(outcome));
}

void write_result(std::string& out, ReplyStyle style, const StoreResult& result) {
  if (is_error(result.outcome)) return write_store_error(out, result.outcome);
  const bool ok = result.outcome == Outcome::ok;
  if (style == ReplyStyle::seconds) {
    write_integer(out, ok ? (result.remaining + 500ms) / 1s : -2);
  } else if (style == ReplyStyle::number) {
    write_integer(out, parse_integer(to_text(result.value)).value_or(0));
  } else if (ok && style == ReplyStyle::value) {
    write_bulk(out, to_text(result.value));
  } else {
    out.append(ok ? ok_reply : null_reply);
  }
}

}  // namespace peerplane::resp
