// The commands on keys.

#include <fmt/core.h>

#include "store/db/integer.hpp"
#include "store/resp/command_table.hpp"

namespace peerplane::resp {
namespace {

using Style = ReplyStyle;

constexpr std::string_view no_record_persists =
    R"(every record has a TTL, so none can be made to persist; see store.semantics = "redis")";

void aim(Plan& plan, Arguments keys, Operation operation, Style style) {
  plan.keys = keys;
  plan.operation = operation;
  plan.style = style;
}

struct Unit {
  std::int64_t ms = 1;
  bool is_unix_time = false;

  friend bool operator==(Unit, Unit) = default;
};

// Gives the plan its TTL, or refuses it and returns false.
bool read_expiry(std::string_view text, Unit unit, bool must_be_positive, std::string_view command,
                 const Client& client, Plan& plan) {
  const auto count = parse_integer(text);
  const std::int64_t now = client.lives.unix_now().time_since_epoch().count();
  const std::int64_t most = client.lives.limits.max_ttl.count();
  std::int64_t end = 0;
  if (!count) {
    refuse(plan, not_an_integer);
  } else if ((must_be_positive && *count <= 0) || __builtin_mul_overflow(*count, unit.ms, &end) ||
             __builtin_add_overflow(end, unit.is_unix_time ? 0 : now, &end)) {
    refuse(plan, fmt::format("invalid expire time in '{}' command", lower_case(command)));
  } else if (end > now + most && Ttl(most) != endless_ttl) {
    refuse(plan, fmt::format("the expire time is longer than store.max_ttl ({} ms)", most));
  } else {
    if (end <= now) plan.options |= option::expires_now;
    plan.ttl = Ttl(end <= now ? 1 : end - now);
    // The command may have to wait for those before it.
    if (unit.is_unix_time && end > now) plan.expires_at = UnixMilliseconds(Ttl(end));
    return true;
  }
  return false;
}

// Of SET and GETEX. At most one kind may be given, though more than once.
struct ExpiryOption {
  std::optional<Unit> unit;
  std::string_view amount;
  bool has_keyword = false;  // KEEPTTL or PERSIST.

  // Returns how many of `rest` it took.
  std::size_t read(Arguments rest, std::string_view keyword) {
    if (is_word(rest[0], keyword) && !unit) {
      has_keyword = true;
      return 1;
    }
    constexpr std::array<std::pair<std::string_view, Unit>, 4> units{
        {{"ex", {1000}}, {"px", {1}}, {"exat", {1000, true}}, {"pxat", {1, true}}}};
    for (const auto& [word, meaning] : units) {
      if (!is_word(rest[0], word) || rest.size() < 2 || has_keyword ||
          unit.value_or(meaning) != meaning)
        continue;
      unit = meaning;
      amount = rest[1];
      return 2;
    }
    return 0;
  }
};

template <Operation operation, Style style, std::uint8_t options = 0>
void plan_simply(Arguments arguments, Client& /*client*/, Plan& plan) {
  aim(plan, arguments.subspan(1), operation, style);
  plan.options = options;
}

void plan_set(Arguments arguments, Client& client, Plan& plan) {
  aim(plan, arguments.subspan(1, 1), Operation::upsert, Style::stored);
  plan.value = arguments[2];
  ExpiryOption expiry;
  for (Arguments rest = arguments.subspan(3); !rest.empty();) {
    std::size_t taken = 1;
    if (is_word(rest[0], "nx") && plan.operation != Operation::update) {
      plan.operation = Operation::insert;
    } else if (is_word(rest[0], "xx") && plan.operation != Operation::insert) {
      plan.operation = Operation::update;
    } else if (is_word(rest[0], "get")) {
      plan.options |= option::reads_first;
      plan.style = Style::value;
    } else {
      taken = expiry.read(rest, "keepttl");
    }
    if (taken == 0) return refuse(plan, "syntax error");
    rest = rest.subspan(taken);
  }
  if (expiry.has_keyword) plan.options |= option::keeps_ttl;
  if (expiry.unit) read_expiry(expiry.amount, *expiry.unit, true, "set", client, plan);
}

void plan_setnx(Arguments arguments, Client& /*client*/, Plan& plan) {
  aim(plan, arguments.subspan(1, 1), Operation::insert, Style::count);
  plan.value = arguments[2];
}

template <std::int64_t unit_ms>
void plan_setex(Arguments arguments, Client& client, Plan& plan) {
  aim(plan, arguments.subspan(1, 1), Operation::upsert, Style::stored);
  plan.value = arguments[3];
  read_expiry(arguments[2], {unit_ms}, true, arguments[0], client, plan);
}

void plan_getex(Arguments arguments, Client& client, Plan& plan) {
  ExpiryOption expiry;
  for (Arguments rest = arguments.subspan(2); !rest.empty();) {
    const std::size_t taken = expiry.read(rest, "persist");
    if (taken == 0) return refuse(plan, "syntax error");
    rest = rest.subspan(taken);
  }
  if (expiry.has_keyword && !client.lives.may_persist()) return refuse(plan, no_record_persists);
  const Arguments key = arguments.subspan(1, 1);
  if (!expiry.unit && !expiry.has_keyword) return aim(plan, key, Operation::read, Style::value);
  // Redis finds fault with the time only if the key is there.
  if (expiry.unit && !read_expiry(expiry.amount, *expiry.unit, true, "getex", client, plan))
    return aim(plan, key, Operation::inspect, Style::null_or_reply);
  aim(plan, key, Operation::refresh, Style::value);
  plan.options |= option::reads_first;
}

void plan_persist(Arguments arguments, Client& client, Plan& plan) {
  if (!client.lives.may_persist()) return refuse(plan, no_record_persists);
  aim(plan, arguments.subspan(1), Operation::refresh, Style::count);
  plan.needs = Plan::Needs::expiry;
}

void plan_getset(Arguments arguments, Client& /*client*/, Plan& plan) {
  aim(plan, arguments.subspan(1, 1), Operation::upsert, Style::value);
  plan.value = arguments[2];
  plan.options = option::reads_first;
}

void plan_mget(Arguments arguments, Client& /*client*/, Plan& plan) {
  aim(plan, arguments.subspan(1), Operation::read, Style::value);
  plan.is_array = true;
}

void plan_mset(Arguments arguments, Client& /*client*/, Plan& plan) {
  if (arguments.size() % 2 == 0) return refuse_arity(plan, "mset");
  aim(plan, arguments.subspan(1), Operation::upsert, Style::all_stored);
  plan.has_pairs = true;
}

template <int sign>
void plan_increment(Arguments arguments, Client& /*client*/, Plan& plan) {
  const auto amount = arguments.size() == 3 ? parse_integer(arguments[2]) : 1;
  if (!amount) return refuse(plan, not_an_integer);
  if (sign < 0 && *amount == INT64_MIN) return refuse(plan, "decrement would overflow");
  aim(plan, arguments.subspan(1, 1), Operation::increment, Style::number);
  plan.amount = sign * *amount;
}

void plan_increment_real(Arguments arguments, Client& /*client*/, Plan& plan) {
  aim(plan, arguments.subspan(1, 1), Operation::increment_real, Style::value);
  plan.value = arguments[2];
}

template <std::int64_t unit_ms, bool is_unix_time>
void plan_expire(Arguments arguments, Client& client, Plan& plan) {
  bool nx = false;
  bool xx = false;
  for (const std::string_view flag : arguments.subspan(3)) {
    if (is_word(flag, "nx")) {
      nx = true;
    } else if (is_word(flag, "xx")) {
      xx = true;
    } else if (is_word(flag, "gt")) {
      plan.options |= option::only_if_longer;
    } else if (is_word(flag, "lt")) {
      plan.options |= option::only_if_shorter;
    } else {
      return refuse(plan, fmt::format("Unsupported option {}", excerpt(flag)));
    }
  }
  if (nx && (xx || plan.options != 0))
    return refuse(plan, "NX and XX, GT or LT options at the same time are not compatible");
  if (plan.options == (option::only_if_longer | option::only_if_shorter))
    return refuse(plan, "GT and LT options at the same time are not compatible");
  if (!read_expiry(arguments[2], {unit_ms, is_unix_time}, false, arguments[0], client, plan))
    return;
  // Where no record lacks a TTL, NX never holds, and XX always does.
  if (nx && !client.lives.may_persist()) return write_integer(plan.reply, 0);
  if ((nx || xx) && client.lives.may_persist())
    plan.needs = nx ? Plan::Needs::no_expiry : Plan::Needs::expiry;
  aim(plan, arguments.subspan(1, 1), Operation::refresh, Style::count);
}

constexpr Command::Kind on_keys = Command::Kind::on_keys;

constexpr auto key_table = std::to_array<Command>({
    {"get", 2, plan_simply<Operation::read, Style::value>},
    {"set", -3, plan_set},
    {"del", -2, plan_simply<Operation::remove, Style::count>, on_keys, {1, -1}},
    {"unlink", -2, plan_simply<Operation::remove, Style::count>, on_keys, {1, -1}},
    {"exists", -2, plan_simply<Operation::inspect, Style::count>, on_keys, {1, -1}},
    {"touch", -2, plan_simply<Operation::inspect, Style::count>, on_keys, {1, -1}},
    {"strlen", 2, plan_simply<Operation::inspect, Style::length>},
    {"type", 2, plan_simply<Operation::inspect, Style::type>},
    {"setnx", 3, plan_setnx},
    {"setex", 4, plan_setex<1000>},
    {"psetex", 4, plan_setex<1>},
    {"getset", 3, plan_getset},
    {"getdel", 2, plan_simply<Operation::remove, Style::value, option::reads_first>},
    {"getex", -2, plan_getex},
    {"mget", -2, plan_mget, on_keys, {1, -1}},
    {"mset", -3, plan_mset, on_keys, {1, -1, 2}},
    {"incr", 2, plan_increment<1>},
    {"incrby", 3, plan_increment<1>},
    {"decr", 2, plan_increment<-1>},
    {"decrby", 3, plan_increment<-1>},
    {"incrbyfloat", 3, plan_increment_real},
    {"expire", -3, plan_expire<1000, false>},
    {"pexpire", -3, plan_expire<1, false>},
    {"expireat", -3, plan_expire<1000, true>},
    {"pexpireat", -3, plan_expire<1, true>},
    {"persist", 2, plan_persist},
    {"ttl", 2, plan_simply<Operation::inspect, Style::seconds>},
    {"pttl", 2, plan_simply<Operation::inspect, Style::milliseconds>},
    {"expiretime", 2, plan_simply<Operation::inspect, Style::unix_seconds, option::wants_tag>},
    {"pexpiretime", 2,
     plan_simply<Operation::inspect, Style::unix_milliseconds, option::wants_tag>},
});

}  // namespace

std::span<const Command> key_commands() {
  return key_table;
}

}  // namespace peerplane::resp
