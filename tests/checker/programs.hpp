// A client's operations as Redis transactions and scripts. Each reads all its keys first, and then
// does the same to each, so what it read tells its outcome.
#pragma once

#include "store/resp/client.hpp"
#include "tests/checker/history.hpp"

namespace peerplane::test {

struct Program {
  std::vector<std::string> keys;
  Operation operation = Operation::read;
  std::string value;
  std::optional<Ttl> ttl;
  std::optional<UnixMilliseconds> expires_at;
  bool keeps_ttl = false;
  bool is_script = false;
  std::optional<resp::KeyVersion> watched;  // Of the first key.

  // The value of the request.
  std::string write(const TtlClient& client) const;
  // What each key held before.
  std::vector<std::optional<std::string>> read_answer(Bytes answer) const;
};

std::string version_program(const TtlClient& client);

}  // namespace peerplane::test
