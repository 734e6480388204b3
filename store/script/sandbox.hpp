// Runs Redis scripts in Lua 5.1, with limits. A script can reach only what its caller answers to
// redis.call, and leaves nothing behind for the next. Owned by one worker.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>

#include "store/script/budget.hpp"

namespace peerplane::script {

using Words = std::span<const std::string_view>;

struct Script {
  std::string_view source;
  Words keys;
  Words arguments;
  bool is_resp3 = false;
  // Runs a command, and appends its reply in RESP2.
  std::function<void(Words, std::string&)> call;
};

// In hexadecimal. It names a script.
std::string sha1_of(std::string_view text);

struct Run;

class Sandbox {
 public:
  static constexpr std::size_t max_source_size = 64 << 10;
  // Lua takes time by the square of this to compile a long condition, and cannot be interrupted.
  static constexpr std::size_t max_branch_words = 2000;
  static constexpr std::size_t max_memory = 16 << 20;
  static constexpr std::size_t max_object_size = 4 << 20;
  static constexpr std::string_view over_budget =
      "a script or transaction may take 1,000,000 steps and 25 ms; this one was stopped, and "
      "nothing was changed";

  Sandbox();
  ~Sandbox();
  Sandbox(const Sandbox&) = delete;
  Sandbox& operator=(const Sandbox&) = delete;

  // These append an error to `out` if they fail.
  bool compile(std::string_view source, Budget& budget, std::string& out);
  bool run(const Script& script, Budget& budget, std::string& out);

 private:
  bool execute(const Script& script, bool only_compiles, Budget& budget, std::string& out);
  void close();

  std::unique_ptr<Run> run_;
};

}  // namespace peerplane::script
