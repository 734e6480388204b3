// Finds a command, and checks what all have in common.

#include <fmt/core.h>

#include "store/resp/command_table.hpp"

namespace peerplane::resp {
namespace {

const Command* find_command(std::string_view name) {
  for (const std::span<const Command> table : {key_commands(), connection_commands()}) {
    for (const Command& command : table) {
      if (is_word(name, command.name)) return &command;
    }
  }
  return nullptr;
}

void refuse_unknown(Arguments arguments, Plan& plan) {
  std::string quoted;
  for (const std::string_view argument : arguments.subspan(1)) {
    if (quoted.size() < 128) quoted += fmt::format("'{}' ", excerpt(argument, 128 - quoted.size()));
  }
  refuse(plan, fmt::format("unknown command '{}', with args beginning with: {}",
                           excerpt(arguments[0]), quoted));
}

}  // namespace

void refuse_arity(Plan& plan, std::string_view name) {
  refuse(plan, fmt::format("wrong number of arguments for '{}' command", name));
}

void plan_command(Arguments arguments, Client& client, Plan& plan) {
  const Command* command = find_command(arguments[0]);
  if (command == nullptr) return refuse_unknown(arguments, plan);
  if (command->arity < 0 ? std::ssize(arguments) < -command->arity
                         : std::ssize(arguments) != command->arity) {
    return refuse_arity(plan, command->name);
  }
  if (!client.is_admitted && command->needs_password)
    return refuse(plan, "Authentication required.", "NOAUTH");
  command->plan(arguments, client, plan);
  std::size_t longest_value = plan.value.size();
  for (std::size_t i = 0; i < plan.keys.size(); ++i) {
    if (plan.keys[i].size() > max_key_size)
      return refuse(plan, fmt::format("a key holds at most {} bytes", max_key_size));
    if (plan.has_pairs) longest_value = std::max(longest_value, plan.keys[++i].size());
  }
  if (longest_value > max_value_size)
    refuse(plan, fmt::format("a value holds at most {} bytes", max_value_size));
}

}  // namespace peerplane::resp
