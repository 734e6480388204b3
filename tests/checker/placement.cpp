#include "tests/checker/placement.hpp"

#include <fmt/core.h>

namespace peerplane::test {
namespace {

std::string find_node_without(Cluster& cluster, const TrackedKey& key, unsigned copies,
                              const std::optional<HeldCopy>& wanted) {
  if (!wanted || wanted->expiry <= cluster.now() + clock_slack) return "";
  unsigned holders = 0;
  for (const NodeIndex node : cluster.candidates(key.place)) {
    if (holders == copies) break;
    const auto held = cluster.copy_on(node, key.place);
    if (held && held->version >= wanted->version) {
      ++holders;
    } else if (!cluster.last_full(node, key.place)) {
      return fmt::format("node {} lacks version {} of {}", node, wanted->version.clock,
                         describe_copies(cluster, key));
    }
  }
  return "";
}

}  // namespace

std::string find_missing_copy(Cluster& cluster, const TrackedKey& key, unsigned copies) {
  return find_node_without(cluster, key, copies, key.acknowledged);
}

std::string find_stale_copy(Cluster& cluster, const TrackedKey& key, unsigned copies) {
  std::optional<HeldCopy> latest;
  for (const NodeIndex node : cluster.candidates(key.place)) {
    const auto held = cluster.copy_on(node, key.place);
    if (held && (!latest || held->version > latest->version)) latest = held;
  }
  return find_node_without(cluster, key, copies, latest);
}

std::string find_surplus_copy(Cluster& cluster, const TrackedKey& key, unsigned copies) {
  std::vector<NodeIndex> holders = cluster.candidates(key.place);
  holders.resize(std::min<std::size_t>(holders.size(), copies));
  for (NodeIndex node = 0; node < cluster.twin(); ++node) {
    const auto held = cluster.copy_on(node, key.place);
    if (held && held->expiry > cluster.now() && std::ranges::count(holders, node) == 0)
      return fmt::format("node {} should not have {}", node, describe_copies(cluster, key));
  }
  return "";
}

std::string describe_copies(Cluster& cluster, const TrackedKey& key) {
  std::string text = fmt::format("key {} in {}, at {} us:", key.name,
                                 cluster.network().space().format(key.place.home),
                                 cluster.now().time_since_epoch() / 1us);
  for (const NodeIndex node : cluster.candidates(key.place)) {
    const auto held = cluster.copy_on(node, key.place);
    text += fmt::format("\n  node {}{}: {}{}", node,
                        cluster.last_full(node, key.place) ? " (has been full)" : "",
                        held ? std::to_string(held->version.clock) : "nothing",
                        held && held->expiry <= cluster.now() ? ", a tombstone" : "");
  }
  return text + '\n';
}

}  // namespace peerplane::test
