// A script's `redis` table, and how replies and Lua's values become each other.

#include <fmt/core.h>

#include <vector>

#include "store/db/integer.hpp"
#include "store/db/ttl_wire.hpp"
#include "store/resp/replies.hpp"
#include "store/script/lua_run.hpp"

namespace peerplane::script {
namespace {

int push_table_with(lua_State* lua, const char* field, std::string_view text) {
  lua_newtable(lua);
  push_string(lua, text);
  lua_setfield(lua, -2, field);
  return 1;
}

// Takes one of our own replies off the front of `rest`.
// NOLINTNEXTLINE(misc-no-recursion): no command that a script may call has a deep reply.
void push_reply(lua_State* lua, std::string_view& rest) {
  const char mark = rest.front();
  const std::string_view line = rest.substr(1, rest.find("\r\n") - 1);
  rest.remove_prefix(line.size() + 3);
  const std::int64_t number = parse_integer(line).value_or(0);
  if (mark == '+' || mark == '-') {
    push_table_with(lua, mark == '+' ? "ok" : "err", line);
  } else if (mark == ':') {
    lua_pushnumber(lua, static_cast<lua_Number>(number));
  } else if (number < 0) {
    lua_pushboolean(lua, 0);
  } else if (mark == '$') {
    push_string(lua, rest.substr(0, number));
    rest.remove_prefix(number + 2);
  } else {
    lua_newtable(lua);
    for (int place = 1; place <= number; ++place) {
      push_reply(lua, rest);
      lua_rawseti(lua, -2, place);
    }
  }
}

std::string run_command(lua_State* lua) {
  if (lua_gettop(lua) == 0)
    return "-ERR Please specify at least one argument for this redis lib call\r\n";
  std::vector<std::string_view> words;
  for (int place = 1; place <= lua_gettop(lua); ++place) {
    if (lua_type(lua, place) == LUA_TNUMBER) {
      // Lua's own text has only 14 digits, too few for a time in microseconds.
      push_string(lua, fmt::format("{:.17g}", lua_tonumber(lua, place)));
      lua_replace(lua, place);
    }
    if (lua_type(lua, place) != LUA_TSTRING)
      return "-ERR Lua redis lib command arguments must be strings or integers\r\n";
    words.push_back(to_string_view(lua, place));
  }
  std::string reply;
  Run::of(lua).script->call(words, reply);
  return reply;
}

template <bool raises>
int call_command(lua_State* lua) {
  const std::string reply = run_command(lua);
  Run::of(lua).spend(100);
  std::string_view rest = reply;
  push_reply(lua, rest);
  return raises && reply.front() == '-' ? lua_error(lua) : 1;
}

int make_error_reply(lua_State* lua) {
  std::string_view text = check_string(lua, 1);
  if (text.starts_with('-')) text.remove_prefix(1);
  const bool has_code = text.find(' ') != std::string_view::npos;
  return push_table_with(lua, "err", fmt::format("{}{}", has_code ? "" : "ERR ", text));
}

int make_status_reply(lua_State* lua) {
  return push_table_with(lua, "ok", check_string(lua, 1));
}

int hash_text(lua_State* lua) {
  const std::string_view text = check_string(lua, 1);
  Run::of(lua).spend(100 + std::ssize(text) / 4);
  push_string(lua, sha1_of(text));
  return 1;
}

int set_protocol(lua_State* lua) {
  return luaL_checkint(lua, 1) == 2 ? 0
                                    : luaL_error(lua, "scripts get their replies in RESP2 only");
}

int do_nothing(lua_State* lua) {
  lua_pushboolean(lua, 1);
  return 1;
}

std::optional<std::string> text_field(lua_State* lua, int index, const char* name) {
  if (!lua_istable(lua, index)) return std::nullopt;
  lua_pushstring(lua, name);
  lua_rawget(lua, index - 1);
  std::optional<std::string> text;
  if (lua_type(lua, -1) == LUA_TSTRING) text = to_string_view(lua, -1);
  lua_pop(lua, 1);
  return text;
}

// NOLINTNEXTLINE(misc-no-recursion): its depth is limited.
void write_lua_table(lua_State* lua, std::string& out, unsigned depth) {
  constexpr unsigned max_depth = 64;
  if (depth == max_depth) luaL_error(lua, "a script's reply may be nested %d deep", max_depth);
  luaL_checkstack(lua, 4, "too deep a reply");
  if (const auto text = text_field(lua, -1, "err")) return resp::write_line(out, '-', *text);
  if (const auto text = text_field(lua, -1, "ok")) return resp::write_line(out, '+', *text);
  for (const char* name : {"double", "map", "set", "big_number", "verbatim_string"}) {
    lua_pushstring(lua, name);
    lua_rawget(lua, -2);
    if (!lua_isnil(lua, -1)) luaL_error(lua, "a script cannot reply with RESP3's %s", name);
    lua_pop(lua, 1);
  }
  int size = 0;
  for (bool has_more = true; has_more; size += has_more ? 1 : 0) {
    lua_rawgeti(lua, -1, size + 1);
    has_more = !lua_isnil(lua, -1);
    lua_pop(lua, 1);
  }
  resp::write_array(out, size);
  Run::of(lua).spend(50 + size);
  for (int place = 1; place <= size; ++place) {
    lua_rawgeti(lua, -1, place);
    write_lua_value(lua, out, depth + 1);
    lua_pop(lua, 1);
  }
}

}  // namespace

std::optional<std::string> error_field(lua_State* lua, int index) {
  return text_field(lua, index, "err");
}

// NOLINTNEXTLINE(misc-no-recursion): see above.
void write_lua_value(lua_State* lua, std::string& out, unsigned depth) {
  const int type = lua_type(lua, -1);
  if (type == LUA_TSTRING) {
    resp::write_bulk(out, to_string_view(lua, -1));
  } else if (type == LUA_TNUMBER) {
    const double number = lua_tonumber(lua, -1);
    resp::write_integer(out,
                        std::abs(number) < 0x1p63 ? static_cast<std::int64_t>(number) : INT64_MIN);
  } else if (type == LUA_TTABLE) {
    write_lua_table(lua, out, depth);
  } else if (type == LUA_TBOOLEAN && lua_toboolean(lua, -1) != 0) {
    resp::write_integer(out, 1);
  } else {
    out += resp::null_reply(Run::of(lua).script->is_resp3);
  }
  if (out.size() > max_program_size)
    luaL_error(lua, "a script's reply holds at most 1 MiB, so nothing was changed");
}

void open_redis_library(lua_State* lua) {
  static constexpr auto functions = std::to_array<luaL_Reg>({{"call", call_command<true>},
                                                             {"pcall", call_command<false>},
                                                             {"error_reply", make_error_reply},
                                                             {"status_reply", make_status_reply},
                                                             {"sha1hex", hash_text},
                                                             {"setresp", set_protocol},
                                                             {"log", do_nothing},
                                                             {"replicate_commands", do_nothing},
                                                             {nullptr, nullptr}});
  luaL_register(lua, "redis", functions.data());
  for (int level = 0;
       const char* name : {"LOG_DEBUG", "LOG_VERBOSE", "LOG_NOTICE", "LOG_WARNING"}) {
    lua_pushinteger(lua, level++);
    lua_setfield(lua, -2, name);
  }
  lua_pop(lua, 1);
}

}  // namespace peerplane::script
