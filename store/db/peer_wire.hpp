// What the nodes of the TTL database ask of each other. docs/wire-format.md has the tables.
#pragma once

#include <algorithm>
#include <optional>

#include "store/db/ttl_wire.hpp"
#include "store/shard/version.hpp"

namespace peerplane {

// These share the first byte of a request with Operation.
enum class PeerOperation : std::uint8_t {
  offer = 32,  // Copies. Answered with an Acceptance for each.
  fetch,       // A key. Answered with whether the node is exhaustive for it, and any copy.
  locate,      // A target. Answered with VisibleMap::slack for each level.
  barrier,     // A BarrierRequest. Answered with a BarrierAnswer, and visible g-nodes of holders.
  compare,     // As an offer, but of keys and versions alone, each as a Comparison and the key.
};

struct [[gnu::packed]] OfferTerms {
  std::uint8_t has_spilled = 0;  // One of the key's nearest nodes had no room.
  std::uint32_t only_run = 0;    // Unless 0, a node with another run takes nothing.
};

enum class SenderState : std::uint8_t {
  staying,
  leaving,
  dropping,  // It will drop the copies that it offers, once all their holders have them.
};

struct [[gnu::packed]] PeerRequest {
  PeerOperation operation = PeerOperation::offer;
  std::uint64_t clock = 0;
  SenderState sender = SenderState::staying;
  OfferTerms terms;
};

// The start of every answer.
struct [[gnu::packed]] PeerState {
  // The hybrid clock, or that of a version that superseded an offered one, if that is later.
  std::uint64_t clock = 0;
  std::uint32_t run = 0;  // Changes when the node restarts, or leaves the service.
  std::uint8_t workers = 1;
  std::uint8_t leaving = 0;      // It still has its copies, but they do not count.
  std::uint8_t exhaustive = 0;   // For every key: it has joined in full, and has refused nothing.
  std::uint8_t has_refused = 0;  // For lack of room, so copies may lie beyond it.
  std::uint8_t is_new = 0;       // It joined less than δ ago, so some nodes may not know of it.
};

enum class Acceptance : std::uint8_t { held, superseded, no_room, misdirected, lacking };

struct [[gnu::packed]] Comparison {
  std::uint64_t clock = 0;
  std::uint32_t writer = 0;
  std::uint16_t key_size = 0;
};

struct [[gnu::packed]] BarrierRequest {
  std::uint64_t round = 0;      // 0 asks for a round of repair; any other, whether it is done.
  std::uint8_t was_absent = 0;  // The sender may have missed writes without restarting.
};

struct [[gnu::packed]] BarrierAnswer {
  std::uint64_t round = 0;
  std::uint8_t done = 0;
};

// One version of one key, live or a tombstone. Its times are this node's.
struct Copy {
  Bytes key;
  Bytes value;
  Version version;
  Instant expiry;
  // No older version outlives this, so until then a tombstone is needed to outrank them.
  Instant kept_until;
  ExpiryTag tag;

  std::size_t wire_size() const { return sizeof(Wire) + key.size() + value.size(); }

  // Writes at most wire_size(), and returns the end.
  std::byte* write_to(std::byte* to, Instant now) const {
    const auto left = [&](Instant end) {
      return std::uint64_t(std::clamp<Duration>(end - now, 0ns, longest_life).count());
    };
    const Bytes sent = now < expiry ? value : Bytes{};
    store(to, Wire{version.clock, version.writer, left(expiry), left(kept_until),
                   static_cast<std::uint32_t>(sent.size() | tag.bits() << value_size_bits),
                   static_cast<std::uint16_t>(key.size())});
    return copy_bytes(copy_bytes(to + sizeof(Wire), key), sent);
  }
  void append_to(Buffer& body, Instant now) const {
    const std::size_t size = body.size();
    body.resize(size + wire_size());
    body.resize(write_to(&body[size], now) - body.data());
  }

  // Takes one off the front of `body`, which was written at `written_at`.
  static std::optional<Copy> take_from(Bytes& body, Instant written_at) {
    Wire wire;
    if (!take(body, wire)) return std::nullopt;
    const std::size_t value_size = wire.value_size_and_tag & ((1U << value_size_bits) - 1);
    if (wire.key_size > max_stored_key_size || value_size > max_value_size ||
        wire.key_size + value_size > body.size() || wire.life_ns > wire.kept_ns ||
        wire.kept_ns > std::uint64_t{longest_life.count()}) {
      return std::nullopt;
    }
    const auto end_of = [&](std::uint64_t left) {
      return Duration(left) == longest_life ? never : written_at + Duration(left);
    };
    const Copy copy{body.first(wire.key_size),
                    body.subspan(wire.key_size, value_size),
                    {wire.clock, wire.writer},
                    end_of(wire.life_ns),
                    end_of(wire.kept_ns),
                    ExpiryTag::from_bits(wire.value_size_and_tag >> value_size_bits)};
    body = body.subspan(wire.key_size + value_size);
    return copy;
  }

  // Of a copy that was taken from `body`.
  static void clear_version(Buffer& body, const Copy& copy) {
    std::byte* const start = &body[copy.key.data() - body.data() - sizeof(Wire)];
    std::fill_n(start, offsetof(Wire, life_ns), std::byte{});
  }

 private:
  static constexpr Duration longest_life{std::int64_t{1} << 60};  // It stands for `never`.
  static constexpr unsigned value_size_bits = 32 - ExpiryTag::size_in_bits;
  static_assert(max_value_size < 1U << value_size_bits);

  struct [[gnu::packed]] Wire {
    std::uint64_t clock = 0;
    std::uint32_t writer = 0;
    std::uint64_t life_ns = 0;
    std::uint64_t kept_ns = 0;
    std::uint32_t value_size_and_tag = 0;
    std::uint16_t key_size = 0;
  };
};

// A Copy that owns its value. With a clock of 0, the key has no record.
struct KeyState {
  Buffer value;
  Version version;
  Instant expiry;
  Instant kept_until;
  ExpiryTag tag;

  // As new, but it keeps its buffer.
  void clear() {
    value.clear();
    *this = {std::move(value)};
  }
  bool exists() const { return version.clock != 0; }
  Copy as_copy(Bytes key) const { return {key, value, version, expiry, kept_until, tag}; }

  void merge(const Copy& copy) {
    kept_until = std::max(kept_until, copy.kept_until);
    if (copy.version == version) expiry = std::min(expiry, copy.expiry);
    if (copy.version <= version) return;
    value.assign(copy.value.begin(), copy.value.end());
    version = copy.version;
    expiry = copy.expiry;
    tag = copy.tag;
  }
};

}  // namespace peerplane
