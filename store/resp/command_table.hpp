// What the files of commands share.
#pragma once

#include <algorithm>

#include "store/resp/commands.hpp"
#include "store/resp/replies.hpp"

namespace peerplane::resp {

struct Command {
  std::string_view name;
  int arity;  // With the name. Negative means at least so many.
  void (*plan)(Arguments, Client&, Plan&);
  bool needs_password = true;
};

std::span<const Command> key_commands();
std::span<const Command> connection_commands();

inline constexpr std::string_view not_an_integer = "value is not an integer or out of range";

// `lower` has only lower-case letters.
inline bool is_word(std::string_view text, std::string_view lower) {
  return std::ranges::equal(text, lower, [](char a, char b) { return (a | 0x20) == b; });
}

// As much of it as an error may quote.
inline std::string_view excerpt(std::string_view text, std::size_t most = 128) {
  return text.substr(0, std::min(most, text.find('\0')));
}

inline void refuse(Plan& plan, std::string_view text, std::string_view code = "ERR") {
  plan = {};
  write_error(plan.reply, code, text);
}

void refuse_arity(Plan& plan, std::string_view name);

}  // namespace peerplane::resp
