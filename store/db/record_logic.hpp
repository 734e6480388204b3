// What a service does to one of its records, where the store would read, insert or increment.
#pragma once

#include <functional>

#include "dataplane/forward/map_snapshot.hpp"
#include "store/db/operations.hpp"

namespace peerplane {

struct RecordRequest {
  Bytes key;  // Without its scope.
  Level scope;
  Bytes body;
  bool read_only = false;
  Instant now;
  Duration clock;  // The hybrid clock, on which the nodes of a network roughly agree.
  const MapSnapshot* map = nullptr;
};

// Runs on the key's hash node, one request at a time. It answers with write_answer, and returns
// whether it changed the state. If the change cannot be stored, it may be run again on the old one.
using RecordLogic = std::function<bool(const RecordRequest&, KeyState&, Reply&)>;

inline bool reject(Reply& reply, std::string_view cause) {
  cause = cause.substr(0, 1024);
  copy_bytes(write_answer(reply, Outcome::bad_request, {}, cause.size()).data(), to_bytes(cause));
  return false;
}

inline void set_expiry(KeyState& state, Instant expiry) {
  state.expiry = expiry;
  state.tag = {};
  state.kept_until = std::max(state.kept_until, expiry);
}

}  // namespace peerplane
