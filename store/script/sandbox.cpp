#include "store/script/sandbox.hpp"

#include <fmt/format.h>
#include <openssl/sha.h>

#include <algorithm>
#include <array>
#include <utility>

#include "store/resp/replies.hpp"
#include "store/script/lua_run.hpp"

namespace peerplane::script {
namespace {

constexpr const char* chunk_name = "@user_script";
constexpr std::string_view over_memory =
    "a script may use 16 MiB, and 4 MiB for one string or table; this one was stopped, and nothing "
    "was changed";
constexpr std::size_t longest_hook_period = 1000;
// With more than this in compiled scripts and garbage, Lua is started afresh.
constexpr std::size_t most_kept_bytes = 4 << 20;
constexpr std::size_t largest_kept_block = 68 << 10;

void count_instructions(lua_State* lua, lua_Debug* /*event*/) {
  Run& run = Run::of(lua);
  run.budget->read_clock();
  run.spend(run.hook_period);
}

void set_hook_period(Run& run, int period) {
  run.hook_period = period;
  lua_sethook(run.lua, count_instructions, LUA_MASKCOUNT, period);
}

// One instruction may take as long as its operands are large. So the clock is read more often once
// there are large ones.
int hook_period_for(const Run& run) {
  return static_cast<int>(
      std::clamp<std::size_t>((4 << 20) / run.largest_block, 1, longest_hook_period));
}

bool may_grow(Run& run, std::size_t old_size, std::size_t new_size) {
  if (!run.budget->spend(static_cast<std::int64_t>(new_size / 64))) run.stop(Sandbox::over_budget);
  if (new_size > Sandbox::max_object_size || run.used_bytes + new_size - old_size > run.most_bytes)
    run.stop(over_memory);
  const int period = hook_period_for(run);
  if (period < run.hook_period) set_hook_period(run, period);
  return run.stopped_for.empty() || run.may_exceed_memory;
}

// NOLINTBEGIN(cppcoreguidelines-no-malloc): Lua wants realloc.
void* allocate(void* state, void* block, std::size_t old_size, std::size_t new_size) {
  Run& run = *static_cast<Run*>(state);
  run.largest_block = std::max(run.largest_block, new_size);
  if (new_size > old_size && run.hook_period != 0 && !may_grow(run, old_size, new_size))
    return nullptr;
  void* moved = nullptr;
  if (new_size == 0) {
    std::free(block);
  } else if (moved = std::realloc(block, new_size); moved == nullptr) {
    return nullptr;
  }
  run.used_bytes += new_size - old_size;
  return moved;
}
// NOLINTEND(cppcoreguidelines-no-malloc)

int set_up(lua_State* lua) {
  open_libraries(lua);
  lua_setfield(lua, LUA_REGISTRYINDEX, "environment");
  lua_newtable(lua);
  lua_setfield(lua, LUA_REGISTRYINDEX, "scripts");
  // Lua 5.1's parser does not keep this string from being collected while it runs.
  lua_pushstring(lua, chunk_name);
  lua_setfield(lua, LUA_REGISTRYINDEX, "chunk name");
  return 0;
}

int note_error_line(lua_State* lua) {
  lua_Debug frame;
  for (int level = 1; level < 8 && lua_getstack(lua, level, &frame) != 0; ++level) {
    lua_getinfo(lua, "Sl", &frame);
    if (std::string_view(frame.source) != chunk_name) continue;
    Run::of(lua).error_line = frame.currentline;
    break;
  }
  return 1;
}

void set_list(lua_State* lua, const char* name, Words words) {
  lua_pushstring(lua, name);
  lua_createtable(lua, static_cast<int>(words.size()), 0);
  for (int count = 0; const std::string_view word : words) {
    push_string(lua, word);
    lua_rawseti(lua, -2, ++count);
  }
  lua_rawset(lua, LUA_GLOBALSINDEX);
}

struct Attempt {
  bool only_compiles = false;
  bool has_succeeded = false;
  std::string reply;
};

// Those in strings and comments too.
std::size_t count_branch_words(std::string_view source) {
  std::size_t count = 0;
  for (const std::string_view word : {"and", "or", "elseif", "break"}) {
    for (std::size_t at = 0; (at = source.find(word, at)) != std::string_view::npos; ++at) {
      const std::size_t end = at + word.size();
      count +=
          end < source.size() && std::isalpha(static_cast<unsigned char>(source[end])) != 0 ? 0 : 1;
    }
  }
  return count;
}

// Leaves the script's function on the stack, or else writes an error.
bool push_function(lua_State* lua, std::string_view source, std::string& out) {
  lua_getfield(lua, LUA_REGISTRYINDEX, "scripts");
  push_string(lua, source);
  lua_pushvalue(lua, -1);
  lua_rawget(lua, -3);
  if (lua_isfunction(lua, -1)) return true;
  lua_pop(lua, 1);
  if (count_branch_words(source) > Sandbox::max_branch_words) {
    resp::write_error(
        out, "ERR",
        fmt::format("a script has at most {} words that end in and, or, elseif or break",
                    Sandbox::max_branch_words));
    return false;
  }
  // Lua would take it for bytecode, which can break out of any sandbox.
  const bool is_binary = source.starts_with(LUA_SIGNATURE[0]);
  if (is_binary || luaL_loadbuffer(lua, source.data(), source.size(), chunk_name) != 0) {
    resp::write_error(out, "ERR",
                      fmt::format("Error compiling script (new function): {}",
                                  is_binary ? "it is not text" : to_string_view(lua, -1)));
    return false;
  }
  lua_getfield(lua, LUA_REGISTRYINDEX, "environment");
  lua_setfenv(lua, -2);
  lua_pushvalue(lua, -2);
  lua_pushvalue(lua, -2);
  lua_rawset(lua, -5);
  return true;
}

// Under lua_cpcall, since almost any call to Lua may run out of memory.
int attempt_script(lua_State* lua) {
  Attempt& attempt = *static_cast<Attempt*>(lua_touserdata(lua, 1));
  Run& run = Run::of(lua);
  const Script& script = *run.script;
  lua_pushcfunction(lua, note_error_line);
  if (!push_function(lua, script.source, attempt.reply)) return 0;
  if (!attempt.only_compiles) {
    set_list(lua, "KEYS", script.keys);
    set_list(lua, "ARGV", script.arguments);
    set_hook_period(run, hook_period_for(run));
    if (lua_pcall(lua, 0, 1, 2) != 0) {
      const std::string text = error_field(lua, -1).value_or(fmt::format(
          "ERR {}", lua_isstring(lua, -1) != 0 ? to_string_view(lua, -1) : "unknown error"));
      resp::write_line(attempt.reply, '-',
                       fmt::format("{:.1024} script: {}, on @user_script:{}.", text,
                                   sha1_of(script.source), run.error_line));
      return 0;
    }
    write_lua_value(lua, attempt.reply);
  }
  attempt.has_succeeded = true;
  return 0;
}

int check_libraries(lua_State* lua) {
  return are_libraries_intact(lua) ? 0 : lua_error(lua);
}

}  // namespace

void Run::stop(std::string_view why) {
  if (stopped_for.empty()) stopped_for = why;
  set_hook_period(*this, 1);
}

void Run::spend(std::int64_t steps) {
  if (!budget->spend(steps)) stop(Sandbox::over_budget);
  if (stopped_for.empty()) return;
  lua_pushnil(lua);
  lua_error(lua);
}

std::string sha1_of(std::string_view text) {
  std::array<unsigned char, SHA_DIGEST_LENGTH> digest{};
  SHA1(reinterpret_cast<const unsigned char*>(text.data()), text.size(), digest.data());
  return fmt::format("{:02x}", fmt::join(digest, ""));
}

Sandbox::Sandbox() = default;

Sandbox::~Sandbox() {
  close();
}

void Sandbox::close() {
  if (run_ && run_->lua != nullptr) lua_close(run_->lua);
  run_.reset();
}

bool Sandbox::compile(std::string_view source, Budget& budget, std::string& out) {
  return execute({source}, /*only_compiles=*/true, budget, out);
}

bool Sandbox::run(const Script& script, Budget& budget, std::string& out) {
  return execute(script, /*only_compiles=*/false, budget, out);
}

bool Sandbox::execute(const Script& script, bool only_compiles, Budget& budget, std::string& out) {
  if (script.source.size() > max_source_size) {
    resp::write_error(out, "ERR", fmt::format("a script holds at most {} bytes", max_source_size));
    return false;
  }
  if (!run_) {
    run_ = std::make_unique<Run>();
    run_->lua = lua_newstate(allocate, run_.get());
    if (run_->lua == nullptr || lua_cpcall(run_->lua, set_up, nullptr) != 0) {
      close();
      resp::write_error(out, "ERR", "there is no memory to start Lua in");
      return false;
    }
  }
  Run& run = *run_;
  lua_State* const lua = run.lua;
  run = {lua, run.used_bytes, run.largest_block, &script, &budget, run.used_bytes + max_memory};
  Attempt attempt{only_compiles};
  const bool has_ended = lua_cpcall(lua, attempt_script, &attempt) == 0;
  run.hook_period = 0;
  lua_sethook(lua, nullptr, 0, 0);

  const bool is_stopped = !run.stopped_for.empty();
  if (is_stopped) {
    resp::write_error(out, "ERR", run.stopped_for);
  } else if (!has_ended) {
    const bool has_text = lua_type(lua, -1) == LUA_TSTRING;
    resp::write_error(out, "ERR", has_text ? to_string_view(lua, -1) : "the script has failed");
  } else {
    out += attempt.reply;
  }
  lua_settop(lua, 0);
  if (is_stopped || run.used_bytes > most_kept_bytes || run.largest_block > largest_kept_block ||
      lua_cpcall(lua, check_libraries, nullptr) != 0) {
    close();
  }
  return attempt.has_succeeded && !is_stopped;
}

}  // namespace peerplane::script
