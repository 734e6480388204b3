// What the parts of the sandbox share: the script that is running, and the way to stop it.
//
// Lua is the build that raises its errors as C++ exceptions, so destructors run on the way out.
#pragma once

#include <lua.hpp>

#include "dataplane/base/random.hpp"
#include "store/script/sandbox.hpp"

namespace peerplane::script {

// Lua's allocator is given this, so any C function can find it.
struct Run {
  static Run& of(lua_State* lua) {
    void* run = nullptr;
    lua_getallocf(lua, &run);
    return *static_cast<Run*>(run);
  }

  // A script may catch the error, but its next instruction then raises another.
  void spend(std::int64_t steps);
  void stop(std::string_view why);

  lua_State* lua = nullptr;
  std::size_t used_bytes = 0;
  std::size_t largest_block = 1;

  // The rest is of one script.
  const Script* script = nullptr;
  Budget* budget = nullptr;
  std::size_t most_bytes = SIZE_MAX;
  bool may_exceed_memory = false;
  int hook_period = 0;
  std::string_view stopped_for;
  int error_line = 0;
  Random random{0};
};

inline std::string_view to_string_view(lua_State* lua, int index) {
  std::size_t size = 0;
  const char* text = lua_tolstring(lua, index, &size);
  return {text, size};
}

inline std::string_view check_string(lua_State* lua, int index) {
  std::size_t size = 0;
  const char* text = luaL_checklstring(lua, index, &size);
  return {text, size};
}

inline void push_string(lua_State* lua, std::string_view text) {
  lua_pushlstring(lua, text.data(), text.size());
}

// lua_libraries.cpp. It leaves the table that scripts have as their globals on the stack.
void open_libraries(lua_State* lua);
// Whether no script has got anything into a table that scripts share.
bool are_libraries_intact(lua_State* lua);

// redis_library.cpp
void open_redis_library(lua_State* lua);
// The value on top of the stack, as a reply.
void write_lua_value(lua_State* lua, std::string& out, unsigned depth = 0);
// The `err` field of the value at this index, if it is a table with one.
std::optional<std::string> error_field(lua_State* lua, int index);

}  // namespace peerplane::script
