// What one trial's network, clients and faults are like. Its seed picks each of these by itself, so
// that runs range from one feature alone to all of them together.
#pragma once

#include <string>

#include "dataplane/base/random.hpp"
#include "store/log/persistence.hpp"

namespace peerplane::test {

struct Features {
  explicit Features(Random& random);
  std::string describe() const;

  unsigned nodes;
  unsigned copies;
  unsigned min_nodes;

  bool bad_links;     // Jitter, loss, duplication and reordering.
  bool full_nodes;    // Most nodes have room for only a few records.
  bool wrong_clocks;  // Wall clocks are a day off, unset, or a century ahead.
  bool clock_steps;

  bool expiry;  // Short TTLs, as durations and as Unix times, and refreshes.
  bool scopes;
  bool large_values;
  bool bursts;        // A node starts calls on all keys at once, so that writes share batches.
  bool many_records;  // Repairs take several pages.

  bool short_stalls;  // Too short to cost an adjacency.
  bool long_stalls;
  bool partitions;
  bool twins;  // A second node appears with the address of another.
  bool churn;  // The map changes all through a repair.

  bool programs = false;   // Transactions and scripts.
  bool hash_tags = false;  // With store.semantics = "redis".
  bool watchers = false;
  Persistence persistence = Persistence::off;  // With a log, there are power cuts too.
  bool bad_disks = false;                      // They stall, fill up and fail.

  // A record may then have fewer copies than are wanted, and on other nodes.
  bool may_refuse() const { return full_nodes || bad_disks; }
  // A node that cannot tell how long it was down serves without its records. If they do not fit
  // when it can, it stops for its operator. So its clock is left alone around a restart.
  bool may_overfill() const { return full_nodes && persistence != Persistence::off; }
};

}  // namespace peerplane::test
