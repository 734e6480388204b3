// The clients of a trial, on every node, and what they saw of each key. Each error is checked for
// its cause as it comes.
#pragma once

#include <deque>

#include "tests/checker/cluster.hpp"
#include "tests/checker/history.hpp"
#include "tests/checker/programs.hpp"
#include "tests/checker/violation.hpp"

namespace peerplane::test {

struct TrackedKey {
  std::string name;
  // Empty, or a key with the same hash tag. Every write does the same to both, so the two have one
  // history, and a read of either or both must fit it.
  std::string partner;
  KeyPlace place;
  std::size_t padding = 0;  // Added to each value.
  bool is_busy = false;     // Clients keep working on it. The others are written once.
  std::vector<Event> history;
  unsigned open_calls = 0;
  Instant writes_until = never;
  // The last version that a client is known to have seen.
  std::optional<HeldCopy> acknowledged;
  // The copies that the promises say there are, less the crashes since.
  std::size_t promised_copies = 0;
  bool is_given_up = false;  // The promises no longer cover it.
};

struct CallTotals {
  std::size_t calls = 0;
  std::size_t known = 0;    // Whose outcome is.
  std::size_t batched = 0;  // Writes that the last run of each node placed in a batch.
};

class Clients final : private CallObserver {
 public:
  Clients(const Features& features, Cluster& cluster, Random& random);

  // Those that the promises cover.
  std::vector<TrackedKey*> keys();
  TrackedKey& add_key(bool is_busy);
  // A busy key is replaced by a new one.
  void give_up(TrackedKey& key);

  // After a partition keys are merged one by one, so nothing is promised of a pair. Clients go on
  // using those, and they are replaced at the end.
  void set_pairs_may_differ(bool may_differ);

  // A call or two on one of the busy keys, or now and then one on each.
  void start_some();
  // Returns false if no node in the key's scope is running. Calls with one `choice` have the same
  // origin, as far as their scopes allow.
  bool start(TrackedKey& key, Operation operation, std::optional<std::uint64_t> choice = {});
  // The node has crashed, so its calls will have no result.
  void forget_calls_of(NodeIndex node);
  bool has_open_calls() const { return open_calls_ > 0; }
  // Throws what a result has shown, which could not be thrown through the node.
  void check() const;

  CallTotals totals() const { return totals_; }

 private:
  static constexpr std::size_t busy_keys = 12;

  struct Call {
    TrackedKey* key = nullptr;
    std::size_t event = 0;
    NodeIndex origin = 0;
    TtlClient* client = nullptr;  // Null once it has ended.
    std::optional<Program> program;
    // An increment may be a WATCH, a GET and a transaction. Then so many of them are still to end.
    unsigned steps_left = 1;
  };

  Operation any_operation(const TrackedKey& key);
  void choose_expiry(NodeIndex origin, Event& event, StoreCommand& command);
  void start_program(Call& call, std::uint64_t tag);
  void continue_increment(Call& call, std::uint64_t tag, const StoreResult& result);
  bool read_program_result(const Call& call, StoreResult& result, std::string& value);
  void on_result(std::uint64_t tag, const CallResult& result) override;
  void end(Call& call);
  bool has_its_cause(const Call& call, const Event& event);
  void complain(Violation::Kind kind, std::string_view what, const Call& call);

  const Features& features_;
  Cluster& cluster_;
  Random& random_;
  std::deque<TrackedKey> keys_;
  std::vector<TrackedKey*> busy_;
  std::deque<Call> calls_;
  std::size_t open_calls_ = 0;
  bool pairs_may_differ_ = false;
  CallTotals totals_;
  std::optional<Violation> violation_;
};

}  // namespace peerplane::test
