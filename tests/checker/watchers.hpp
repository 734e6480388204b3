// Watchers on a trial's busy keys, and whether what they were told fits the keys' histories.
#pragma once

#include <list>

#include "tests/checker/clients.hpp"

namespace peerplane::test {

class Watchers {
 public:
  Watchers(Cluster& cluster, Clients& clients, std::uint64_t seed)
      : cluster_(cluster), clients_(clients), random_(seed) {}

  // Now and then it starts one on some node, or ends one.
  void tend();
  // For when no call is open, and each history ends with a read. Empty if all is well. Events may
  // still be on their way, so a finding counts only if it lasts.
  std::string find_fault(bool is_linearizable) const;
  // The histories are about to begin anew.
  void forget_events();

 private:
  static constexpr std::size_t most = 8;

  struct Told {
    EventKind kind = EventKind::current;
    std::optional<std::int64_t> value;
    Instant at;
  };
  struct Watcher {
    const TrackedKey* key = nullptr;
    NodeIndex node = 0;
    std::optional<Subscriptions::Handle> handle;
    std::weak_ptr<void> listener;  // It goes with the node.
    std::vector<Told> events;
    Instant since = never;  // Of a write that begins later, it must be told.
  };

  void start();
  std::string find_wrong_state(const Watcher& watcher) const;
  static std::string find_wrong_events(const Watcher& watcher);

  Cluster& cluster_;
  Clients& clients_;
  Random random_;
  std::list<Watcher> watchers_;
};

}  // namespace peerplane::test
