// Finds a command, and checks what all have in common.

#include <fmt/core.h>

#include "store/db/integer.hpp"
#include "store/resp/command_table.hpp"
#include "store/resp/program_wire.hpp"

namespace peerplane::resp {
namespace {

using Kind = Command::Kind;

// The most used come first.
constexpr std::array command_tables{key_commands,        script_commands, transaction_commands,
                                    connection_commands, string_commands, bit_commands,
                                    keyspace_commands,   server_commands, pubsub_commands};

// Empty unless it is a common command of a type that the store does not have.
std::string_view type_needed_by(std::string_view name) {
  constexpr auto types = std::to_array<std::pair<std::string_view, std::string_view>>({
      {"hashes",
       " hdel hexists hget hgetall hincrby hincrbyfloat hkeys hlen hmget hmset hscan hset hsetnx "
       "hvals "},
      {"lists",
       " blmove blpop brpop brpoplpush lindex linsert llen lmove lpop lpush lrange lrem lset ltrim "
       "rpop rpoplpush rpush "},
      {"sets", " sadd scard sdiff sinter sismember smembers spop srandmember srem sscan sunion "},
      {"sorted sets",
       " zadd zcard zcount zincrby zrange zrangebyscore zrank zrem zremrangebyscore zrevrange "
       "zscan zscore "},
      {"streams", " xack xadd xdel xgroup xlen xrange xread xreadgroup xtrim "},
  });
  const std::string word = fmt::format(" {} ", lower_case(excerpt(name)));
  for (const auto& [type, names] : types) {
    if (names.find(word) != std::string_view::npos) return type;
  }
  return {};
}

[[gnu::cold]] void refuse_unknown(Arguments arguments, Plan& plan) {
  if (const std::string_view type = type_needed_by(arguments[0]); !type.empty()) {
    return refuse(plan,
                  fmt::format("unknown command '{}': Peerplane stores only strings, and has no {}",
                              excerpt(arguments[0]), type));
  }
  std::string quoted;
  for (const std::string_view argument : arguments.subspan(1)) {
    if (quoted.size() < 128) quoted += fmt::format("'{}' ", excerpt(argument, 128 - quoted.size()));
  }
  refuse(plan, fmt::format("unknown command '{}', with args beginning with: {}",
                           excerpt(arguments[0]), quoted));
}

bool ends_all_modes(const Command& command) {
  return command.name == "quit" || command.name == "reset";
}

// If not, the plan is refused.
bool may_run(const Command* command, Arguments arguments, const Client& client, Plan& plan) {
  if (command == nullptr) {
    refuse_unknown(arguments, plan);
  } else if (!command->takes(arguments)) {
    refuse_arity(plan, command->name);
  } else if (!client.is_admitted && command->kind != Kind::login) {
    refuse(plan, "Authentication required.", "NOAUTH");
  } else if (client.port == nullptr && command->kind != Kind::on_keys &&
             command->kind != Kind::pure) {
    refuse(plan, "This Redis command is not allowed from script");
  } else if (only_listens(client) && command->kind != Kind::subscription &&
             command->name != "ping" && !ends_all_modes(*command)) {
    refuse(plan, fmt::format("Can't execute '{}': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / "
                             "QUIT / RESET are allowed in this context",
                             command->name));
  } else {
    return true;
  }
  return false;
}

void check_sizes(Plan& plan) {
  std::size_t longest_value = needs_logic(plan.operation) ? 0 : plan.value.size();
  for (std::size_t i = 0; i < plan.keys.size(); ++i) {
    if (plan.keys[i].size() > max_key_size)
      return refuse(plan, fmt::format("a key holds at most {} bytes", max_key_size));
    if (plan.has_pairs) longest_value = std::max(longest_value, plan.keys[++i].size());
  }
  if (longest_value > max_value_size)
    refuse(plan, fmt::format("a value holds at most {} bytes", max_value_size));
}

[[gnu::noinline]] void queue_command(const Command& command, Arguments arguments, Client& client,
                                     Plan& plan) {
  Transaction& transaction = client.transaction;
  const std::vector<std::string_view> keys = keys_of(command, arguments);
  plan.keys = keys;
  check_sizes(plan);
  plan.keys = {};
  if (plan.reply.empty() && command.kind == Kind::script && !lie_together(keys, client))
    write_crossslot(plan.reply, client, "a script");
  OwnedArguments queued(arguments);
  if (plan.reply.empty() && transaction.bytes + queued.bytes() > Transaction::max_bytes)
    refuse(plan, fmt::format("a transaction holds at most {} bytes", Transaction::max_bytes));
  if (!plan.reply.empty()) return void(transaction.has_failed = true);

  for (const std::string_view key : keys)
    transaction.add_key(key, prefix_of(client, transaction.database),
                        client.lives.limits.semantics());
  transaction.is_atomic = transaction.is_atomic && command.kind != Kind::on_all_keys;
  transaction.local_commands += command.runs_at_hash_node() ? 0 : 1;
  if (command.name == "select") {
    const std::int64_t database = parse_integer(arguments[1]).value_or(-1);
    if (database >= 0 && database < count_databases(client))
      transaction.database = static_cast<std::uint8_t>(database);
  }
  transaction.bytes += queued.bytes();
  transaction.commands.push_back(std::move(queued));
  plan.reply = "+QUEUED\r\n";
}

}  // namespace

const Command* find_command(std::string_view name) {
  for (const auto table : command_tables) {
    for (const Command& command : table()) {
      if (is_word(name, command.name)) return &command;
    }
  }
  return nullptr;
}

std::vector<const Command*> all_commands() {
  std::vector<const Command*> all;
  for (const auto table : command_tables) {
    for (const Command& command : table()) all.push_back(&command);
  }
  return all;
}

std::vector<std::string_view> keys_of(const Command& command, Arguments arguments) {
  std::vector<std::string_view> keys;
  const std::int64_t end = std::ssize(arguments);
  if (command.kind == Kind::script) {
    const std::int64_t count = parse_integer(arguments[2]).value_or(0);
    if (count > 0 && count <= end - 3) keys.assign(&arguments[3], &arguments[3] + count);
  } else if (command.kind == Kind::on_keys) {
    const auto [first, last, step] = command.keys;
    for (int place = first; place < end && (last < 0 || place <= last); place += step)
      keys.push_back(arguments[place]);
  }
  return keys;
}

void refuse_arity(Plan& plan, std::string_view name) {
  refuse(plan, fmt::format("wrong number of arguments for '{}' command", name));
}

void refuse_subcommand(Arguments arguments, Plan& plan, std::string_view known) {
  refuse(plan,
         fmt::format("unknown subcommand '{}'. Peerplane has {}.", excerpt(arguments[1]), known));
}

void plan_command(Arguments arguments, Client& client, Plan& plan) {
  const Command* command = find_command(arguments[0]);
  Transaction& transaction = client.transaction;
  if (!may_run(command, arguments, client, plan)) {
    transaction.has_failed = transaction.is_open;
    return;
  }
  if (transaction.is_open && command->kind != Kind::control &&
      command->kind != Kind::subscription && !ends_all_modes(*command))
    return queue_command(*command, arguments, client, plan);
  command->plan(arguments, client, plan);
  check_sizes(plan);
  if ((plan.edit == nullptr && plan.needs == Plan::Needs::nothing) || client.port == nullptr)
    return;
  begin_program(client.program, ProgramKind::command, plan.keys, client);
  write_command(client.program, arguments);
  plan_program(plan.keys, is_read_only(plan.operation), client, plan);
}

}  // namespace peerplane::resp
