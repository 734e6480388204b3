// What one turn of the slow path does to a watched key, as events. They reach the key's log only
// if the turn's state is placed, so a watcher never sees a write that a read would not.
#pragma once

#include <vector>

#include "store/db/operations.hpp"
#include "store/watch/watch_wire.hpp"

namespace peerplane {

// The state that a log's last event showed.
struct ShownState {
  Version version;
  std::optional<Instant> expiry;  // Unset: there was no record.
};

// Appends the names of what `request` has just done to a key whose expiry was `old_expiry`.
void name_change(const StoreRequest& request, Instant old_expiry, const KeyState& state,
                 Instant now, std::string& names);

class KeyChanges {
 public:
  // `found` is the key's state at the start of the turn. The life of a fixed key only stands for
  // "never".
  KeyChanges(const ShownState& shown, const KeyState& found, bool is_fixed, Instant now);

  // After a write, which has its version.
  void add_write(const KeyState& state, std::string_view names, Instant now);

  std::vector<Buffer> take_events() { return std::move(events_); }
  std::optional<Instant> shown_expiry() const { return expiry_; }

 private:
  void add(EventKind kind, const KeyState& state, std::string_view names, Instant now);

  bool is_fixed_;
  std::optional<Instant> expiry_;
  std::vector<Buffer> events_;
  std::size_t bytes_ = 0;
};

// An event with a state, which has a record if `is_live`. It points into the state.
WatchEvent event_of(EventKind kind, const KeyState& state, bool is_live, Instant now);

}  // namespace peerplane
