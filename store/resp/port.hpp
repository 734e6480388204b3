// What the Redis connections of one worker share, and what those of a node do.
#pragma once

#include <functional>
#include <memory>

#include "dataplane/base/counter.hpp"
#include "store/db/scan_cursors.hpp"
#include "store/resp/key_census.hpp"
#include "store/resp/script_cache.hpp"

namespace peerplane {
class Subscriptions;
}

namespace peerplane::resp {

class Interpreter;

// For INFO. Each worker writes its own.
struct PortCounters {
  Counter connections;
  Counter accepted;
  Counter rejected;
  Counter commands;
  Counter hits;
  Counter misses;
  Counter bytes_in;
  Counter bytes_out;
};

// Of the whole node.
struct NodeFacts {
  // Adds up a counter over all workers.
  std::uint64_t sum(Counter PortCounters::* counter) const {
    std::uint64_t total = 0;
    for (const PortCounters* each : ports) total += (each->*counter).get();
    return total;
  }

  std::vector<const PortCounters*> ports;
  std::uint64_t max_connections = 0;
  std::uint64_t used_bytes = 0;
  std::uint64_t store_memory = 0;
  std::uint64_t resident_bytes = 0;
  std::uint64_t expired = 0;
  Duration uptime{};
  int process_id = 0;
  std::uint16_t tcp_port = 0;
  std::string_view persist = "off";
};

// How a Redis port is set up. All workers use the same.
struct Rules {
  std::function<bool(std::string_view)> password;  // Unset if none is needed.
  // Writes to different keys may overtake each other, so that a pipeline need not wait for each.
  bool reorders = false;
  std::function<NodeFacts()> facts = [] { return NodeFacts(); };
  std::shared_ptr<ScanCursors> cursors = std::make_shared<ScanCursors>();
};

// Its owner polls `tasks`.
struct Port {
  Port(TtlClient& its_store, Interpreter& its_interpreter, Subscriptions& its_subscriptions)
      : store(its_store), interpreter(its_interpreter), subscriptions(its_subscriptions) {}

  TtlClient& store;
  Interpreter& interpreter;
  Subscriptions& subscriptions;
  TaskRunner tasks;
  StoreCalls calls{store, tasks};
  ScriptCache scripts{calls};
  KeyCensus census{calls};
  PortCounters counters;
  std::size_t message_bytes = 0;  // That wait for subscribers.
};

}  // namespace peerplane::resp
