// What the machines of the backup ring say to each other. docs/wire-format.md has the tables.
#pragma once

#include <array>

#include "dataplane/address/address.hpp"
#include "dataplane/base/bytes.hpp"

namespace peerplane::backup {

// A place on the ring.
using RingId = std::uint64_t;

// Drawn when a machine's disk is set up or found to be a copy, so it outlives restarts and changes
// of address. Never 0.
enum class MachineId : std::uint64_t {};

// One virtual node.
struct Peer {
  RingId id = 0;
  MachineId machine{};
  Address address;

  friend bool operator==(const Peer&, const Peer&) = default;
};

// Going round from `after`, and with neither end. If they are equal, it is all the rest.
constexpr bool is_between(RingId after, RingId id, RingId before) {
  return id - after - 1 < before - after - 1;
}

constexpr bool is_up_to(RingId after, RingId id, RingId last) {
  return id == last || is_between(after, id, last);
}

enum class Question : std::uint8_t {
  meet,       // Shows that the machine is there. The answer is how long it has run, in ns.
  step,       // Of a lookup for `subject`. The answer is a Step and peers.
  stabilize,  // The answer is the predecessor of `subject` (or zeros), and its successors.
  introduce,  // `sender` may be the successor of `subject`, or is so and has news.
  goodbye,
  offer,  // An Offer, a head, labels, and perhaps the body of the only one.
  get,    // A FileId and a chunk's id. The answer is its body, or nothing.
  heads,  // A FileId to start from. The answer is up to `subject` heads of that owner.
};

// An answer starts with the MachineId of its sender, and ends there if another one was meant.
struct Request {
  Question question = Question::meet;
  std::array<std::uint8_t, 7> reserved{};
  MachineId machine{};  // 0: whichever gets it.
  RingId subject = 0;
  Peer sender;
};

struct Step {
  Peer nearest;  // The last of the machine's virtual nodes before the key.
  // If so, its successors follow. Otherwise nodes that are nearer to the key do, the best first.
  std::uint64_t is_last = 0;
};

using Digest = std::array<std::byte, 32>;

// Big-endian, so that digests sort as their places do.
inline RingId place_of(const Digest& digest) {
  return __builtin_bswap64(load<RingId>(digest.data()));
}

inline constexpr std::size_t chunk_size = 64 << 10;       // At most.
inline constexpr std::size_t max_body = chunk_size + 64;  // With what encryption adds.
inline constexpr unsigned max_backup_copies = 8;
inline constexpr std::size_t max_labels = 2048;
inline constexpr std::size_t max_heads_at_once = 256;

struct Label {
  Digest id{};
  // The earliest and the latest version of its file, finished or not, known to use this chunk.
  std::uint64_t first = 0;
  std::uint64_t last = 0;
  std::uint64_t size = 0;  // Of its body.
};

// The answer is a Holding for the head, one for each label, and the holder's head if that is later.
struct Offer {
  std::uint8_t keeps_head = 0;  // Even if the holder has nothing else of the file.
  std::uint8_t checks = 0;      // A chunk counts as held only if it reads back whole.
  std::uint16_t head_size = 0;
  std::uint32_t labels = 0;
};

enum class Holding : std::uint8_t {
  held,
  stored,  // Just now.
  wanted,
  no_room,
  obsolete,  // No version that counts uses it.
  invalid,
};

// Moves whole items off the front of `input`, up to `most`.
template <Plain T>
std::vector<T> take_list(Bytes& input, std::size_t most) {
  std::vector<T> items;
  for (T item; items.size() < most && take(input, item);) items.push_back(item);
  return items;
}

template <Plain T>
void append_list(Buffer& buffer, const std::vector<T>& items) {
  append(buffer, std::as_bytes(std::span(items)));
}

}  // namespace peerplane::backup
