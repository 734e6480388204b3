// Serves clients' requests as the hash node of their keys.
//
// The hash node decides every operation on a key, even if it has no room for the record itself.
// A request takes the first of three paths that can serve it:
//
// 1. What the shard alone decides is answered at once.
// 2. A small write on a settled map is applied at once, and the Replicator places its copies.
// 3. Anything else waits in a queue for its key, which is worked off in batches: retrieve if need
//    be, apply, place the copies, reply.
#pragma once

#include <unordered_map>

#include "store/db/operations.hpp"
#include "store/db/repair.hpp"
#include "store/db/replicator.hpp"
#include "store/db/territory.hpp"

namespace peerplane {

class Sequencer {
 public:
  static constexpr std::size_t max_waiting = 16'384;
  static constexpr std::size_t max_waiting_bytes = 64 << 20;

  Sequencer(DatabaseContext& context, const Territory& territory, Repair& repair,
            std::uint32_t writer)
      : context_(context),
        territory_(territory),
        repair_(repair),
        replicator_(context),
        writer_(writer) {}

  void execute(const Request& request, const ClientRequest& parsed, KeyHash hash, Reply& reply);
  // Sends this turn's copies, and answers the writes whose copies are held.
  void poll();
  void set_writer(std::uint32_t writer) { writer_ = writer; }

 private:
  struct Waiting {
    MessageHeader ticket;
    Buffer body;
    bool repeated = false;
    std::optional<std::uint64_t> losses;  // The territory's, if it had the key when this came.
    Instant began;
    Reply reply;
  };
  using Batch = std::vector<Waiting>;
  struct Queue {
    Buffer key;
    Batch waiting;
  };
  // One batch's work on its key.
  struct Turn {
    Bytes key;
    KeyHash hash;
    Destination to;
    KeyState state;
    std::uint64_t losses = 0;    // The territory's, when the turn began.
    bool was_offered = false;    // By the Replicator, so other nodes may hold it already.
    bool is_superseded = false;  // At some holder.
  };
  // A key that this node serves, and knows all about.
  struct Target {
    KeyHash hash;
    const Destination& to;
    const std::optional<Record>& held;
  };
  enum class Commit : std::uint8_t { done, no_room, try_again, unknown };

  Quorum quorum() const;
  void refuse_without_quorum(const Request& request, const ClientRequest& parsed,
                             Reply& reply) const;
  Version next_version(std::uint64_t replaced, std::uint64_t stamp);
  bool may_be_done(const Waiting& waiting, const StoreRequest& request, Version found,
                   std::uint64_t foreign) const;
  // A key has a new hash node well within this time.
  Duration trace_time() const { return context_.endpoint.settings().routing_deadline; }
  void leave_trace(const StoreRequest& request, KeyState& state) const;
  std::uint64_t latest_foreign_clock(KeyHash hash, Version found);
  bool serve_at_once(const Request& request, const ClientRequest& parsed, KeyHash hash,
                     Reply& reply);
  bool write_at_once(const Request& request, const ClientRequest& parsed, const Target& target,
                     Reply& reply);
  bool is_disk_behind(const ClientRequest& parsed);
  bool may_be_lost(Version version) {
    const Journal* journal = context_.strict_journal();
    return journal != nullptr && journal->has_failed() && journal->may_have_lost(version);
  }
  bool rests_on_failed_disk(const StoreRequest& request);
  void hold_until_synced(const Request& request, Reply& reply);
  void acknowledge(const Replicator::Batch& batch);
  void place_again(const Replicator::Batch& batch);
  Task finish_write(Turn turn, Waiting waiting);
  Task work_off(KeyHash hash);
  Task await_territory(Destination to);
  Task await_quorum();
  Task serve(Bytes key, KeyHash hash, std::span<Waiting> batch, bool& had_no_room);
  bool apply_all(Turn& turn, std::span<Waiting> batch);
  Task conclude(Turn& turn, std::span<Waiting> batch, bool is_write, bool& had_no_room);
  Task commit(Turn& turn, bool is_write, Commit& result);
  std::uint64_t& foreign_clock(KeyHash hash) { return foreign_clocks_[hash.bits >> 58]; }

  DatabaseContext& context_;
  const Territory& territory_;
  Repair& repair_;
  Replicator replicator_;
  std::uint32_t writer_;
  // With `always`: the last write that had no other holder, if it may not be on disk yet. Such a
  // write is marked as confirmed at once, so no answer leaves before it is.
  Journal::Position unsynced_ = 0;
  // Kept for their buffers.
  KeyState scratch_state_;
  Reply scratch_reply_;
  std::vector<KeyHash> scratch_hashes_;
  // By the key's hash, which is keyed with a secret.
  std::unordered_map<std::uint64_t, Queue> queues_;
  std::size_t waiting_ = 0;
  std::size_t waiting_bytes_ = 0;
  // The latest of other nodes' versions that this one has written over, for a 64th of the keys.
  std::array<std::uint64_t, 64> foreign_clocks_{};
};

}  // namespace peerplane
