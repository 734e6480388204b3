// The standard libraries that scripts get. Lua counts only its own instructions, so each function
// that can run for long without any is charged for beforehand.

#include <algorithm>
#include <cmath>

#include "store/script/lua_run.hpp"
#include "store/script/pattern_cost.hpp"

extern "C" {
int luaopen_bit(lua_State* lua);
int luaopen_cjson(lua_State* lua);
}

namespace peerplane::script {
namespace {

// It is given the real globals, and returns those of scripts, and all the tables that they share.
// Each of those is empty, and looks names up in one that scripts cannot reach.
constexpr std::string_view prelude = R"lua(
local error, pcall, rawget, type = error, pcall, rawget, type
local gmatch, sort, tohex = string.gmatch, table.sort, bit.tohex
local globals, shared = ..., {}

local function refuse() error("Attempt to modify a readonly table", 2) end
local function read_only(hidden)
  shared[#shared + 1] = setmetatable({}, {__index = hidden, __newindex = refuse, __metatable = false})
  return shared[#shared]
end

local function with_text(ok, ...)
  if ok or type((...)) ~= "table" or type(rawget((...), "err")) ~= "string" then return ok, ... end
  return ok, (...).err
end
globals.pcall = function(...) return with_text(pcall(...)) end
-- Lua's own would run the handler at a point where no instruction is counted.
local function handled(handler, ok, ...)
  if ok then return ok, ... end
  return ok, (handler((...)))
end
globals.xpcall = function(body, handler) return handled(handler, pcall(body)) end
-- So that each comparison is counted.
table.sort = function(list, less)
  return sort(list, less and function(a, b) return less(a, b) end or function(a, b) return a < b end)
end

-- Lua's own repeats its last search at every further call, which was charged for once.
string.gmatch = function(text, pattern)
  local step = gmatch(text, pattern)
  local function pass(first, ...)
    if first ~= nil then return first, ... end
    step = nil
  end
  return function() if step then return pass(step()) end end
end
-- The library writes outside its buffer if the width is -2^31.
bit.tohex = function(number, width)
  return tohex(number, math.max(-8, math.min(8, bit.tobit(width or 8))))
end

string.dump, string.gfind, table.foreach, table.foreachi, table.setn = nil
getmetatable("").__metatable = false
cjson = {decode = cjson.decode, encode = cjson.encode, null = cjson.null}
for _, name in ipairs {"bit", "cjson", "math", "redis", "string", "table"} do
  globals[name] = read_only(globals[name])
end
local environment = read_only(globals)
globals._G = environment
for _, name in ipairs {"collectgarbage", "coroutine", "dofile", "gcinfo", "getfenv", "load",
                       "loadfile", "loadstring", "newproxy", "print", "setfenv"} do
  globals[name] = nil
end
setmetatable(globals, {__index = function(_, name)
  error("Script attempted to access nonexistent global variable '" .. tostring(name) .. "'", 2)
end})
return environment, shared
)lua";

using Cost = std::int64_t (*)(lua_State*);

std::int64_t steps_for(double count) {
  return count >= 0 ? static_cast<std::int64_t>(std::min(count, 1e12)) : 0;
}

// The function that it stands for is its upvalue, and has none of its own.
template <Cost cost>
int charged(lua_State* lua) {
  Run::of(lua).spend(cost(lua));
  return lua_tocfunction(lua, lua_upvalueindex(1))(lua);
}

std::int64_t cost_of_rep(lua_State* lua) {
  return luaL_checkint(lua, 2) > 0 ? luaL_checkint(lua, 2) / 4 : 0;
}

// The length of a sparse table may be far more than its size.
std::int64_t cost_of_shift(lua_State* lua, bool has_place) {
  luaL_checktype(lua, 1, LUA_TTABLE);
  if (!has_place) return 0;
  return steps_for(static_cast<double>(lua_objlen(lua, 1)) - luaL_checkint(lua, 2));
}
std::int64_t cost_of_insert(lua_State* lua) {
  return cost_of_shift(lua, lua_gettop(lua) == 3);
}
std::int64_t cost_of_remove(lua_State* lua) {
  return cost_of_shift(lua, !lua_isnoneornil(lua, 2));
}

// Lua's own count of the results overflows.
std::int64_t cost_of_unpack(lua_State* lua) {
  luaL_checktype(lua, 1, LUA_TTABLE);
  const std::int64_t last = luaL_optint(lua, 3, static_cast<int>(lua_objlen(lua, 1)));
  const std::int64_t count = last - luaL_optint(lua, 2, 1);
  if (count > LUAI_MAXCSTACK) luaL_error(lua, "too many results to unpack");
  return std::max<std::int64_t>(count, 0);
}

std::int64_t cost_of_search(lua_State* lua, std::size_t start, Search search,
                            std::int64_t per_match = 0) {
  return pattern_cost(check_string(lua, 1), start, check_string(lua, 2), search, per_match,
                      Run::of(lua).budget->steps_left());
}

// The place that the third argument gives.
std::size_t start_of_search(lua_State* lua) {
  const lua_Integer place = luaL_optinteger(lua, 3, 1);
  const lua_Integer size = std::ssize(check_string(lua, 1));
  return std::clamp<lua_Integer>(place < 0 ? size + place : place - 1, 0, size);
}

std::int64_t cost_of_match(lua_State* lua) {
  return cost_of_search(lua, start_of_search(lua), Search::first);
}

std::int64_t cost_of_find(lua_State* lua) {
  const std::string_view wanted = check_string(lua, 2);
  const std::size_t special = wanted.find_first_of(std::string_view("^$*+?.([%-\0", 11));
  if (lua_toboolean(lua, 4) == 0 && special != std::string_view::npos && wanted[special] != '\0')
    return cost_of_match(lua);
  const std::string_view text = check_string(lua, 1).substr(start_of_search(lua));
  std::int64_t steps = std::ssize(wanted) / 4;
  std::size_t at = 0;
  for (; !wanted.empty() && steps <= Budget::max_steps;
       ++at, steps += 1 + std::ssize(wanted) / 64) {
    at = std::min(text.find(wanted[0], at), text.size());
    if (at == text.size() || text.substr(at).starts_with(wanted)) break;
  }
  return steps + static_cast<std::int64_t>(at / 64);
}

std::int64_t cost_of_gmatch(lua_State* lua) {
  return cost_of_search(lua, 0, Search::all_without_anchor);
}

std::int64_t cost_of_gsub(lua_State* lua) {
  const std::int64_t per_match = lua_isstring(lua, 3) != 0 ? std::ssize(check_string(lua, 3)) : 8;
  return cost_of_search(lua, 0, Search::all, per_match);
}

// A table may hold one other many times over, so its text can be far larger than it is.
// NOLINTNEXTLINE(misc-no-recursion): its depth is limited.
void spend_on_encoding(lua_State* lua, int depth) {
  constexpr int max_depth = 100;
  const bool is_text = lua_type(lua, -1) == LUA_TSTRING;
  Run::of(lua).spend(20 + (is_text ? static_cast<std::int64_t>(lua_objlen(lua, -1)) / 2 : 0));
  if (!lua_istable(lua, -1)) return;
  if (depth == max_depth) luaL_error(lua, "Cannot serialise, excessive nesting (%d)", depth + 1);
  luaL_checkstack(lua, 4, "too deep a table");
  for (lua_pushnil(lua); lua_next(lua, -2) != 0;) {
    spend_on_encoding(lua, depth + 1);
    lua_pop(lua, 1);
    spend_on_encoding(lua, depth + 1);
  }
}

int call_upvalue(lua_State* lua) {
  lua_pushvalue(lua, lua_upvalueindex(1));
  lua_insert(lua, 1);
  return lua_pcall(lua, lua_gettop(lua) - 1, 1, 0);
}

int encode_json(lua_State* lua) {
  luaL_checkany(lua, 1);
  spend_on_encoding(lua, 0);
  return call_upvalue(lua) == 0 ? 1 : lua_error(lua);
}

// The library would leak its buffer if it were refused memory. The charge bounds what it can take.
int decode_json(lua_State* lua) {
  Run& run = Run::of(lua);
  run.spend(std::ssize(check_string(lua, 1)) / 2);
  run.may_exceed_memory = true;
  const int status = call_upvalue(lua);
  run.may_exceed_memory = false;
  return status == 0 ? 1 : lua_error(lua);
}

// Lua's own use the one generator of the C library, which all threads share.
int draw_number(lua_State* lua) {
  const double fraction = Run::of(lua).random.fraction();
  const int count = lua_gettop(lua);
  if (count > 2) return luaL_error(lua, "wrong number of arguments");
  const double least = count == 2 ? luaL_checkint(lua, 1) : 1;
  const double most = count > 0 ? luaL_checkint(lua, count) : 1;
  luaL_argcheck(lua, least <= most, count, "interval is empty");
  lua_pushnumber(lua, count == 0 ? fraction : std::floor(fraction * (most - least + 1)) + least);
  return 1;
}

int seed_numbers(lua_State* lua) {
  Run::of(lua).random = Random(luaL_checkint(lua, 1));
  return 0;
}

struct Replacement {
  const char* library;
  const char* name;
  lua_CFunction function;
};

constexpr auto replacements = std::to_array<Replacement>({
    {"_G", "unpack", charged<cost_of_unpack>},
    {"cjson", "decode", decode_json},
    {"cjson", "encode", encode_json},
    {"math", "random", draw_number},
    {"math", "randomseed", seed_numbers},
    {"string", "find", charged<cost_of_find>},
    {"string", "gmatch", charged<cost_of_gmatch>},
    {"string", "gsub", charged<cost_of_gsub>},
    {"string", "match", charged<cost_of_match>},
    {"string", "rep", charged<cost_of_rep>},
    {"table", "insert", charged<cost_of_insert>},
    {"table", "remove", charged<cost_of_remove>},
});

}  // namespace

void open_libraries(lua_State* lua) {
  for (const lua_CFunction open :
       {luaopen_base, luaopen_table, luaopen_string, luaopen_math, luaopen_bit, luaopen_cjson}) {
    lua_settop(lua, 0);
    lua_pushcfunction(lua, open);
    lua_call(lua, 0, 1);
  }
  lua_setglobal(lua, "cjson");
  open_redis_library(lua);
  for (const auto& [library, name, function] : replacements) {
    lua_getglobal(lua, library);
    lua_getfield(lua, -1, name);
    lua_pushcclosure(lua, function, 1);
    lua_setfield(lua, -2, name);
    lua_pop(lua, 1);
  }
  if (luaL_loadbuffer(lua, prelude.data(), prelude.size(), "@sandbox") != 0) lua_error(lua);
  lua_pushvalue(lua, LUA_GLOBALSINDEX);
  lua_call(lua, 1, 2);
  lua_setfield(lua, LUA_REGISTRYINDEX, "shared");
}

// rawset and table.insert pass over a metatable.
bool are_libraries_intact(lua_State* lua) {
  lua_getfield(lua, LUA_REGISTRYINDEX, "shared");
  for (int place = static_cast<int>(lua_objlen(lua, -1)); place > 0; --place) {
    lua_rawgeti(lua, -1, place);
    lua_pushnil(lua);
    if (lua_next(lua, -2) != 0) return false;
    lua_pop(lua, 1);
  }
  return true;
}

}  // namespace peerplane::script
