// The walks along a key's participants, nearest first: to place a copy, to retrieve one, and to
// learn who they are. Each step is a call that excludes those before it.
#pragma once

#include "dataplane/call/endpoint.hpp"
#include "dataplane/call/task.hpp"
#include "store/db/cell.hpp"
#include "store/db/holdings.hpp"
#include "store/db/hybrid_clock.hpp"
#include "store/db/keys.hpp"

namespace peerplane {

// What the parts of one worker's database share.
struct DatabaseContext {
  Endpoint& endpoint;
  HybridClock& clock;
  KeySpace keys;
  DatabaseSettings settings;
  Holdings holdings;
  Address self;
  TaskRunner tasks;
  StoreCounters counters;

  bool leaving() const { return holdings.leaving(); }
  ServiceId service() const { return keys.service(); }
  ServiceId holders_service() const { return holders_of(service()); }
  Instant now() const { return endpoint.now(); }
  TaskRunner::Sleep sleep(Duration length) { return tasks.sleep_until(now() + length); }
};

// One call to another node's database.
class PeerCall {
 public:
  PeerCall(DatabaseContext& context, PeerOperation operation, const Destination& to, Bytes payload,
           std::span<const GNode> exclusions = {}, OfferTerms terms = {});

  auto operator co_await() { return call_.operator co_await(); }

  // After it is awaited: whether there is an answer, which fills in `state` and `payload`.
  bool read();
  bool found_nobody() const { return call_.status == CallStatus::no_participants; }
  Address respondent() const { return call_.respondent; }
  Member member() const { return {respondent(), state.run, state.workers, state.leaving != 0}; }
  // For the next step of a walk.
  std::vector<GNode> exclusions_and_respondent() const;

  PeerState state;
  Bytes payload;

 private:
  DatabaseContext& context_;
  PeerRequest request_;
  PendingCall call_;
};

struct Placement {
  std::vector<Address> visited;
  unsigned holders = 0;        // Those that count.
  bool held_anywhere = false;  // Or may be. Set it beforehand if nobody asks, to save calls.
  bool superseded = false;
  bool spilled = false;
  bool met_leaver = false;
  bool met_newcomer = false;

  void note(Address node, Acceptance acceptance, bool leaving, bool is_new = false);
};

// Waits until the worker can make a call of this size. False if that takes too long.
Task wait_for_room(DatabaseContext& context, std::size_t size);

// Each of these fails if a node does not answer in time.

// Offers the copy until enough nodes hold it or all have been asked, passing over those already in
// `placement`. Once some node holds it, the `likely` ones are asked at the same time.
Task place(DatabaseContext& context, Copy copy, std::vector<Member> likely, Placement& placement);
// Merges the other nodes' copies into `state`, up to the first node that is exhaustive.
Task retrieve(DatabaseContext& context, Bytes key, KeyState& state);
// Fills in the cell around its sample. It also fails while one of the members is new.
Task resolve(DatabaseContext& context, Cell& cell);

}  // namespace peerplane
