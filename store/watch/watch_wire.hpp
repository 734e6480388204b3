// What a watcher and a key's hash node say to each other. docs/watching.md explains the protocol.
#pragma once

#include <optional>
#include <string>

#include "store/db/ttl_wire.hpp"
#include "store/shard/version.hpp"

namespace peerplane {

// The value of a `watch`. It takes or renews a lease, and asks for the events from `next` on.
struct [[gnu::packed]] WatchRequest {
  std::uint64_t subscription = 0;  // The watcher's own number, which comes back with the events.
  std::uint64_t log = 0;           // The one that `next` refers to. 0 in the first request.
  std::uint64_t next = 0;
  std::uint32_t lease_ms = 0;
  std::uint32_t listeners = 0;  // That share the lease. 0 ends it.
  std::uint8_t wants_state = 0;
};

// The start of the answer, and of a notification. Events follow.
struct [[gnu::packed]] EventsHead {
  std::uint64_t subscription = 0;
  std::uint64_t log = 0;
  std::uint64_t first = 0;     // The number of the first event that follows.
  std::uint64_t end = 0;       // The number that the log's next event will get.
  std::uint8_t is_closed = 0;  // There will be none: the sender has lost the key.
};

enum class EventKind : std::uint8_t {
  current,  // The key's state after all events. It is not in the log, and has no number.
  set,
  deleted,
  expired,
  missed,  // The key has changed in ways that no event shows, and this is its state.
  message,
  // These two are found by the watcher, and never travel. Their value is the cause.
  interrupted,
  ended,
};

// What Redis calls a change. One event has several if it is a transaction, or a SET with a TTL.
enum class ChangeName : char {
  set,
  del,
  expire,
  persist,
  incrby,
  incrbyfloat,
  append,
  setrange,
  setbit,
};

inline void add_name(std::string& names, ChangeName name) {
  names += static_cast<char>(name);
}

struct WatchEvent {
  static constexpr std::size_t max_names = 2048;
  static constexpr std::uint32_t repeated_bit = 1;  // Another hash node may have had the message.

  EventKind kind = EventKind::current;
  Version version;  // Of a message: the stamp of its call, and the call's id with the bit below.
  Ttl life{};       // Zero if the key has no record.
  Bytes value;
  std::string_view names;
  Outcome outcome = Outcome::ok;  // Of `interrupted` and `ended`.

  bool is_live() const { return life != Ttl::zero(); }
  std::size_t wire_size() const { return sizeof(Wire) + names.size() + value.size(); }

  void append_to(Buffer& body) const {
    append(body, bytes_of(Wire{kind, static_cast<std::uint16_t>(names.size()),
                               static_cast<std::uint32_t>(value.size()), Life(life), version.clock,
                               version.writer}));
    append(body, to_bytes(names));
    append(body, value);
  }
  static std::optional<WatchEvent> take_from(Bytes& body) {
    Wire wire;
    if (!take(body, wire) || wire.kind > EventKind::message ||
        std::size_t{wire.names} + wire.value_size > body.size()) {
      return std::nullopt;
    }
    const WatchEvent event{wire.kind,
                           {wire.clock, wire.writer},
                           wire.life.ttl(),
                           body.subspan(wire.names, wire.value_size),
                           to_text(body.first(wire.names))};
    body = body.subspan(std::size_t{wire.names} + wire.value_size);
    return event;
  }

 private:
  struct [[gnu::packed]] Wire {
    EventKind kind = EventKind::current;
    std::uint16_t names = 0;
    std::uint32_t value_size = 0;
    Life life;
    std::uint64_t clock = 0;
    std::uint32_t writer = 0;
  };
};

// A lease is renewed this often, in hellos, and lasts for so many of those periods.
inline constexpr int hellos_per_renewal = 10;
inline constexpr int renewals_per_lease = 5;
// No more events than this are pushed to a watcher beyond those that it has acknowledged.
inline constexpr std::uint64_t push_window = 128;

}  // namespace peerplane
