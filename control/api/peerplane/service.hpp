// Services of your own. docs/services.md is the guide.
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

#include "client.hpp"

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

// One call to an AsyncHandler. It ends with the first of its last four methods to be called, on any
// thread. If it is dropped before that, or `time_left` runs out, the caller gets `unknown`.
class Exchange {
 public:
  virtual ~Exchange() = default;

  virtual const std::string& key() const = 0;
  virtual const std::string& body() const = 0;
  virtual const std::string& caller() const = 0;  // Its address.
  // The level of the smallest g-node that holds both the caller and this node. 0: it is this node.
  virtual unsigned common_level() const = 0;
  // When the handler was called. The caller's timeout is rounded up to whole seconds for this.
  virtual std::chrono::milliseconds time_left() const = 0;
  // The call has been sent before, so a handler may have run for it, here or on another node.
  virtual bool is_repeat() const = 0;
  virtual Client& client() = 0;  // This node's.

  // Only the key's hash node has its record, and only if the service has a database.
  virtual bool has_record() const = 0;
  // Throws if there is none. What it holds at `answer` is stored. Until then, the key's other calls
  // wait.
  virtual Record& record() = 0;

  virtual void answer(std::string text) = 0;
  // These change nothing.
  virtual void reject(std::string cause) = 0;
  // The call goes on to the next nearest participant. If all refuse, it is `rejected` with the last
  // reason and no respondent.
  virtual void refuse(std::string reason) = 0;
  // The caller starts again at once, and forgets who has refused. The 17th redo ends the call as
  // `unknown`.
  virtual void redo() = 0;
};

// As a Handler, it starts on a packet worker and must not block. But it may keep the exchange, and
// end it later. If the key moves meanwhile, it runs again on the next node, even after its answer.
using AsyncHandler = std::function<void(std::shared_ptr<Exchange>)>;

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

  AsyncHandler async_handler{};  // In place of `handler`.
  // Exchanges that may be open on each worker. Further calls are `overloaded`.
  std::size_t max_open_exchanges = 1024;
  std::chrono::milliseconds answer_within = std::chrono::seconds(10);  // Up to 10 minutes.

  unsigned copies = 0;          // Of each record, up to 8. 0: store.copies.
  std::size_t max_records = 0;  // On each node, in a TtlDatabase. 0: as many as fit.

  // Called when calls can be made, as in Client::when_ready, and again if the node's address
  // changes.
  std::function<void(std::shared_ptr<Client>, NodeInfo)> on_ready{};

  // Packet workers call the last three, several at once, so they must not block.

  // While it is false, the node is not `ready`. Without a database, it refuses all calls. With one,
  // the calls for its keys wait. So that there are none, it joins only when this is first true,
  // unless it has `persist`: the other nodes need its records.
  std::function<bool()> is_ready{};
  // A node stores no record that fails this, and treats one that it finds elsewhere as absent.
  std::function<bool(std::string_view key, std::string_view value)> is_valid_record{};
  // The key's target, in place of its hash: positions, top level first, each below its gsize. With
  // fewer positions than levels they are the lowest, and the key is that of the caller's own
  // g-node. It must give the same on all nodes and always, and a node that calls the service needs
  // it too.
  std::function<std::vector<std::uint32_t>(std::string_view key,
                                           const std::vector<std::uint32_t>& gsizes)>
      target_of{};
};

}  // namespace peerplane::api
