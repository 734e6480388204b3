// Looks into the nodes' shards, to see whether a key is where it should be. Each of these gives
// what is wrong, or "".
#pragma once

#include "tests/checker/clients.hpp"

namespace peerplane::test {

// The key's nearest nodes hold the version that clients have seen, or a later one. A node that has
// been full is excused, and the next one must then have it.
std::string find_missing_copy(Cluster& cluster, const TrackedKey& key, unsigned copies);
// For a network at rest: the same, for the latest version that any node holds.
std::string find_stale_copy(Cluster& cluster, const TrackedKey& key, unsigned copies);
// For one at rest without full nodes: no other node has the key.
std::string find_surplus_copy(Cluster& cluster, const TrackedKey& key, unsigned copies);

// Which node has what, the nearest first.
std::string describe_copies(Cluster& cluster, const TrackedKey& key);

}  // namespace peerplane::test
