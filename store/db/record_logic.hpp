// What a service does to one of its records, where the store would read, insert or increment.
#pragma once

#include <functional>

#include "dataplane/forward/map_snapshot.hpp"
#include "store/db/operations.hpp"

namespace peerplane {

struct Deferral;

struct RecordRequest {
  Bytes key;  // Without its scope.
  Level scope;
  Bytes body;
  bool read_only = false;
  Instant now;
  Duration clock;  // The hybrid clock, on which the nodes of a network roughly agree.
  const MapSnapshot* map = nullptr;
  Address origin;
  bool repeated = false;         // As in Request.
  bool has_record = true;        // Not without a database, nor on a node that it was passed on to.
  Deferral* deferral = nullptr;  // Set if the service may defer. See deferrals.hpp.
};

// Runs on the key's hash node, one request at a time. It answers with write_answer, and returns
// whether it changed the state. If the change cannot be stored, it may be run again on the old one.
using RecordLogic = std::function<bool(const RecordRequest&, KeyState&, Reply&)>;

// What a service has that the store has not. Any worker may call the functions.
struct ServiceRules {
  RecordLogic logic;  // Unset, the database has the operations of the store.
  bool may_defer = false;
  std::size_t max_deferred = 0;  // On each worker.
  Duration answer_within{};
  // The rest are optional.
  std::function<bool()> is_ready;
  std::function<bool(Bytes key, Bytes value)> is_valid;
  // For fixed keys. Nothing if there is no such key.
  std::function<std::optional<Bytes>(Bytes key, Level scope)> initial_value;
};

// These two return false, as logic does that changes nothing.
inline bool fail(Reply& reply, Outcome outcome, std::string_view cause) {
  cause = cause.substr(0, 1024);
  copy_bytes(write_answer(reply, outcome, {}, cause.size()).data(), to_bytes(cause));
  return false;
}

inline bool reject(Reply& reply, std::string_view cause) {
  return fail(reply, Outcome::bad_request, cause);
}

inline void set_expiry(KeyState& state, Instant expiry) {
  state.expiry = expiry;
  state.tag = {};
  state.kept_until = std::max(state.kept_until, expiry);
}

}  // namespace peerplane
