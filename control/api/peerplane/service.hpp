// Services of your own, and calls to them. docs/services.md is the guide.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

namespace peerplane::api {

struct Request {
  std::string_view key;
  std::string_view body;
};

// A handler changes these fields to change the record.
struct Record {
  std::optional<std::string> value;  // Up to 1 MiB. Unset: there is no record.
  std::chrono::milliseconds ttl{};   // Its remaining life. Only in a TtlDatabase.
};

// Runs on the key's hash node, and returns an answer of up to 1 MiB. The answer is sent once any
// change is on all the record's holders. To reject the request and change nothing, throw.
//
// It runs on the packet workers, on several at once for different keys, so it must not block. If a
// change cannot be stored it may run again, so it should have no other effect.
using Handler = std::function<std::string(const Request&, Record&)>;

struct NoDatabase {};

// Whether a database keeps its records on disk too. The values are those of store.persist.
enum class Persist : std::uint8_t { off, second, always };

// Any key may have a record, which expires.
struct TtlDatabase {
  std::size_t memory = std::size_t{64} << 20;  // Of each node.
  std::chrono::milliseconds max_ttl = std::chrono::hours(24);
};

// Only these keys exist, and each always has a value.
struct FixedKeysDatabase {
  struct Key {
    std::string name;
    std::string initial;
    unsigned scope = 0;  // As in Call.
  };

  std::vector<Key> keys;  // At most 1,024.
  std::size_t max_value_size = 4096;
};

struct Service {
  std::string name;      // For commands: up to 32 lower-case letters, digits and hyphens.
  std::uint16_t id = 0;  // From 1 to 30,000, and the same on all nodes.
  std::variant<NoDatabase, TtlDatabase, FixedKeysDatabase> database;
  Handler handler;
  bool participate = true;         // From the start. `peerplane join-service` can do it later.
  Persist persist = Persist::off;  // In the daemon. The simulator has no disk.
};

struct Call {
  std::uint16_t service = 0;
  std::string key;         // Up to 1 KiB.
  std::string body;        // Up to 1 MiB.
  bool read_only = false;  // The handler will change nothing, which makes retries cheaper.
  unsigned scope = 0;  // The key is that of the caller's g-node of this level; 0: the network's.
};

// Nothing has changed unless it is `ok` or `unknown`.
enum class Status : std::uint8_t {
  ok,
  rejected,
  no_participants,
  out_of_memory,
  overloaded,
  unknown
};

struct Result {
  Status status = Status::unknown;
  std::string answer;      // If it is not `ok`, the cause.
  std::string respondent;  // The address of the node that answered, if one did.
};

class Client {
 public:
  virtual ~Client() = default;

  // `done` is called exactly once. The node need not have the service itself.
  virtual void call(Call call, std::function<void(Result)> done) = 0;
};

}  // namespace peerplane::api
