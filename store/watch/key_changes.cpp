#include "store/watch/key_changes.hpp"

#include "store/watch/event_log.hpp"

namespace peerplane {

void name_change(const StoreRequest& request, Instant old_expiry, const KeyState& state,
                 Instant now, std::string& names) {
  if (now >= state.expiry) {
    if (now < old_expiry) add_name(names, ChangeName::del);
    return;
  }
  switch (request.operation) {
    case Operation::increment:
      return add_name(names, ChangeName::incrby);
    case Operation::increment_real:
      return add_name(names, ChangeName::incrbyfloat);
    case Operation::refresh:
      if (state.expiry != never) return add_name(names, ChangeName::expire);
      if (old_expiry != never) add_name(names, ChangeName::persist);
      return;
    default:
      add_name(names, ChangeName::set);
      if (request.life.is_given()) add_name(names, ChangeName::expire);
  }
}

WatchEvent event_of(EventKind kind, const KeyState& state, bool is_live, Instant now) {
  if (!is_live) return {kind, state.version};
  const Ttl life = state.expiry == never ? endless_ttl : std::chrono::ceil<Ttl>(state.expiry - now);
  return {kind, state.version, std::max(life, 1ms), state.value};
}

// Not every change of a key is a write of this node. Repair may bring a later version from across a
// partition, and a write whose outcome was unknown may turn out to hold. Each shows as a version
// that the log has not seen, and is reported before anything else happens to the key.
KeyChanges::KeyChanges(const ShownState& shown, const KeyState& found, bool is_fixed, Instant now)
    : is_fixed_(is_fixed), expiry_(shown.expiry) {
  // A shard rounds expiries down, and may have removed the record a moment before its time.
  constexpr Duration rounding = 2ms;
  const bool is_live = now < found.expiry;
  const bool has_vanished = !found.exists() && (!expiry_ || now + rounding >= *expiry_);
  if ((found.version != shown.version && !has_vanished) || (is_live && !expiry_)) {
    add(EventKind::missed, found, {}, now);
  } else if (expiry_ && !is_live) {
    add(EventKind::expired, found, {}, now);
  }
}

void KeyChanges::add_write(const KeyState& state, std::string_view names, Instant now) {
  if (names.empty()) return;
  if (names.size() > WatchEvent::max_names) return add(EventKind::missed, state, {}, now);
  add(now < state.expiry ? EventKind::set : EventKind::deleted, state, names, now);
}

void KeyChanges::add(EventKind kind, const KeyState& state, std::string_view names, Instant now) {
  const bool is_live = now < state.expiry;
  expiry_ = is_live ? std::optional(state.expiry) : std::nullopt;
  WatchEvent event = event_of(kind, state, is_live, now);
  event.names = names;
  if (is_fixed_ && is_live) event.life = endless_ttl;
  if (bytes_ > EventLog::max_bytes) {
    events_.clear();
    bytes_ = 0;
    event.kind = EventKind::missed;
  }
  event.append_to(events_.emplace_back());
  bytes_ += EventLog::cost_of(events_.back());
}

}  // namespace peerplane
