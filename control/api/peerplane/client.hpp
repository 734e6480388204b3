// Calls to services, and watches on keys. docs/services.md is the guide.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string>
#include <vector>

namespace peerplane::api {

struct Call {
  std::uint16_t service = 0;
  std::string key;         // Up to 1 KiB.
  std::string body;        // Up to 1 MiB.
  bool read_only = false;  // The handler will change nothing, which makes retries cheaper.
  unsigned scope = 0;  // The key is that of the caller's g-node of this level; 0: the network's.
};

// Addresses are written top level first, as in "0:2:1".
struct CallOptions {
  // The call goes to the participant nearest to this address, in place of the key's target.
  std::string target{};
  bool exact = false;  // Only the node with that very address may answer.
  // Up to 64 nodes, or g-nodes such as "0:2:*", that are passed over.
  std::vector<std::string> exclude{};
  bool exclude_myself = false;
  // Up to 10 minutes, after which the result is `unknown`. 0: network.call_deadline.
  std::chrono::milliseconds timeout{};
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

// Where a node has entered the network.
struct NodeInfo {
  std::string address;
  std::vector<std::uint32_t> gsizes;  // Top level first.
  // The level of the largest g-node in which it was alone. That is gsizes.size() if it began a
  // network, and 0 if it took a place beside other nodes.
  unsigned new_gnode_level = 0;
};

struct WatchedKey {
  std::uint16_t service = 0;  // 0 is the store.
  std::string key{};
  unsigned scope = 0;  // As in Call.
};

struct Event {
  enum class Kind : std::uint8_t {
    current,  // The key's state when the watch begins or resumes. Nothing has been missed.
    set,      // Any write that leaves a record, even if it changes only the TTL.
    deleted,
    expired,
    missed,       // Events may have been lost, and this is the key's state after them.
    interrupted,  // The key cannot be watched now. `current` or `missed` follows once it can.
    ended,        // The watch is refused, or the node has stopped. Nothing follows.
  };

  Kind kind = Kind::current;
  std::optional<std::string> value{};  // Unset if there is no record.
  std::chrono::milliseconds ttl{};     // 0 if it does not expire.
  std::string cause{};                 // Of the last two, which say nothing of the record.
};

// Destroy it to end the watch. If another thread than that of its events does so, one may still be
// under way.
class Watch {
 public:
  virtual ~Watch() = default;
};

// Any thread may use it, and so may a handler. Each `done` is called exactly once, on the
// program's thread. Only if too many calls are open, or the node has stopped, is it called at once.
//
// Only `call` is pure, so that a test's stand-in need have no more than it uses.
class Client {
 public:
  virtual ~Client() = default;

  // The node need not have the service itself, unless that has a `target_of`.
  virtual void call(Call call, std::function<void(Result)> done) = 0;

  // NOLINTBEGIN(performance-unnecessary-value-param): those that override them keep the arguments.
  virtual void call_with(Call /*call*/, CallOptions /*options*/,
                         std::function<void(Result)> /*done*/) {
    lacks("call_with");
  }
  // Makes the call to the nearest participants but this node, one after the other, until `count`
  // have answered `ok` or `rejected`. Those that refuse are passed over. There is a result for each
  // other node, and if there are too few, one more that says why. The timeout is for each node.
  virtual void call_replicas(Call /*call*/, CallOptions /*options*/, unsigned /*count*/,
                             std::function<void(std::vector<Result>)> /*done*/) {
    lacks("call_replicas");
  }

  // Events come in order, one at a time.
  [[nodiscard]] virtual std::unique_ptr<Watch> watch(WatchedKey /*key*/,
                                                     std::function<void(Event)> /*on_event*/) {
    lacks("watch");
  }

  // For a service that this node has. Leaving hands its records over first, and is `rejected` if no
  // other node can take them.
  virtual void join(std::uint16_t /*service*/, std::function<void(Result)> /*done*/) {
    lacks("join");
  }
  virtual void leave(std::uint16_t /*service*/, std::function<void(Result)> /*done*/) {
    lacks("leave");
  }

  // `ready` is called once the node has an address and knows who takes part in each service, which
  // may be so already. If the node stops before that, it is not called.
  virtual void when_ready(std::function<void(NodeInfo)> /*ready*/) { lacks("when_ready"); }
  // NOLINTEND(performance-unnecessary-value-param)

 private:
  [[noreturn]] static void lacks(const std::string& method) {
    throw std::logic_error("this Client has no " + method);
  }
};

}  // namespace peerplane::api
