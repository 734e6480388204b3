// The text of a program, and its answer. docs/wire-format.md has the table.
#pragma once

#include "store/db/program.hpp"
#include "store/resp/client.hpp"
#include "store/resp/replies.hpp"

namespace peerplane::resp {

enum class ProgramKind : std::uint8_t {
  command,      // Answered with its reply.
  transaction,  // Answered with the size of each reply, in 32 bits, and the reply.
  version,      // Answered with the KeyVersion of the first key.
};

// Followed by the watches, and then by the commands as a client would send them.
struct [[gnu::packed]] ProgramHead {
  ProgramKind kind = ProgramKind::command;
  std::uint8_t is_resp3 = 0;
  std::uint16_t watches = 0;
  // The origin's, so that a command means the same inside a program and outside.
  std::int64_t unix_ms = 0;
  Life default_ttl;
  Life max_ttl;
};

// If the key has another version, nothing runs, and the outcome is `not_free`.
struct [[gnu::packed]] ProgramWatch {
  std::uint16_t key = 0;  // Its place among the program's.
  KeyVersion version;
};

// Starts the value of a request. `keys` are all different.
inline void begin_program(std::string& out, ProgramKind kind, Arguments keys, const Client& client,
                          std::size_t watches = 0) {
  out.clear();
  ProgramRequest::write_keys(out, keys.subspan(keys.empty() ? 0 : 1));
  const LifeRules& lives = client.lives;
  out += to_text(bytes_of(ProgramHead{kind, client.is_resp3, static_cast<std::uint16_t>(watches),
                                      lives.unix_now().time_since_epoch().count(),
                                      Life(lives.limits.default_ttl), Life(lives.limits.max_ttl)}));
}

inline void write_command(std::string& out, Arguments words) {
  write_array(out, words.size());
  for (const std::string_view word : words) write_bulk(out, word);
}

}  // namespace peerplane::resp
