// The end-to-end messages of a call: a fixed header, any exclusions, then a body.
#pragma once

#include <boost/container/static_vector.hpp>

#include <cstdint>
#include <optional>

#include "dataplane/address/address_space.hpp"
#include "dataplane/wire/link_header.hpp"

namespace peerplane {

enum class ServiceId : std::uint16_t {};

enum class MessageType : std::uint8_t {
  // Towards the hash node.
  request = first_call_type,  // PeerServices' m′.
  request_fragment,
  answer_receipt,
  // Towards the origin.
  answer,
  answer_fragment,
  request_receipt,  // The first one asks for a withheld request.
  progress,
  failure,
  non_participation,
  refusal,
  redo,
  busy,
  notification,  // Belongs to no call, and is not sent again. See Endpoint::notify.
};

inline bool is_for_origin(MessageType type) {
  return type >= MessageType::answer;
}

namespace flag {
// Executing it twice is harmless, so the hash node need not remember its answer.
inline constexpr std::uint8_t read_only = 1;
inline constexpr std::uint8_t retransmitted = 2;
// The body is a trail, to which each node adds itself. The hash node answers with it.
inline constexpr std::uint8_t traced = 4;
// The request does not fit, and the body holds only its size.
inline constexpr std::uint8_t withheld = 8;
// The hash node had no room for it before, so it looks for room before it does any work.
inline constexpr std::uint8_t turned_away = 16;
// Some of its exclusions are g-nodes that have said that they do not participate.
inline constexpr std::uint8_t names_absentees = 32;
// It may not be for its key's hash node: a node has refused it, or the caller chose where it goes.
inline constexpr std::uint8_t passed_on = 64;
}  // namespace flag

// With the origin's address, this names one call. An origin uses a slot for one call at a time, so
// a higher sequence also says that it has finished with the one before.
struct MessageId {
  std::uint32_t sequence = 0;
  std::uint16_t slot = 0;
  std::uint8_t worker = 0;
  std::uint8_t attempt = 0;  // Rises with each exclusion or redo.
};

struct MessageHeader {
  MessageType type = MessageType::request;
  std::uint8_t flags = 0;
  Level level;  // Of the g-node aimed at. 0 in all but requests.
  std::uint8_t exclusion_count = 0;
  std::uint16_t hop_limit = 0;
  ServiceId service{};
  std::uint16_t body_size = 0;
  std::uint16_t flow = 0;   // Picks the hash node's worker. Equal for equal keys.
  std::uint32_t epoch = 0;  // Tells one run of the calling worker from the next.
  Address target;           // The g-node aimed at, and below `level` the rest of the hash.
  Address origin;           // The sender of this message.
  MessageId id;
  std::uint32_t age_ms = 0;      // Since the call began.
  std::uint16_t lifetime_s = 0;  // After which the origin sends no more of it.
  std::uint16_t reserved = 0;

  bool has(std::uint8_t wanted) const { return (flags & wanted) != 0; }
};
static_assert(sizeof(MessageHeader) == 48);

inline constexpr std::size_t max_workers = 64;
inline constexpr std::size_t max_message_size = max_payload_size - sizeof(LinkHeader);
// For the exclusions and the body together.
inline constexpr std::size_t max_content_size = max_message_size - sizeof(MessageHeader);

inline unsigned worker_of_flow(std::uint16_t flow, unsigned workers) {
  return (flow * workers) >> 16;
}

// A g-node in an exclusion list, a notice or a trail: the prefix, then the level.
using PackedGNode = std::array<std::byte, 9>;

inline PackedGNode pack(GNode gnode) {
  PackedGNode packed;
  store(packed.data(), gnode.prefix);
  store(packed.data() + sizeof(Address), gnode.level);
  return packed;
}

inline GNode unpack(const PackedGNode& packed) {
  return {load<Address>(packed.data()), load<Level>(packed.data() + sizeof(Address))};
}

// In the level of a packed exclusion: the g-node has said that it does not participate.
inline constexpr std::uint8_t absentee_bit = 0x80;

inline constexpr std::size_t max_exclusions = 64;
using Exclusions = boost::container::static_vector<GNode, max_exclusions>;

// Views into a received frame.
struct Message {
  MessageHeader header;
  Bytes exclusions;
  Bytes body;
};

// Of the message at `bytes`, which parse_message accepted. Another may follow it in its frame.
inline std::size_t message_size(const std::byte* bytes) {
  return sizeof(MessageHeader) + load<std::uint16_t>(bytes + offsetof(MessageHeader, body_size)) +
         load<std::uint8_t>(bytes + offsetof(MessageHeader, exclusion_count)) * sizeof(PackedGNode);
}

inline std::uint16_t flow_of(const std::byte* message) {
  return load<std::uint16_t>(message + offsetof(MessageHeader, flow));
}

// Checks the message at the start of `bytes` against their length and the address space.
inline std::optional<Drop> parse_message(Bytes bytes, const AddressSpace& space, Message& message) {
  MessageHeader& header = message.header;
  if (!take(bytes, header)) return Drop::truncated;
  const std::size_t exclusions_size = header.exclusion_count * sizeof(PackedGNode);
  const std::size_t content_size = exclusions_size + header.body_size;
  if (content_size > std::min(bytes.size(), max_content_size))
    return content_size > bytes.size() ? Drop::truncated : Drop::oversized;
  const bool well_aimed = header.type == MessageType::request
                              ? header.level < space.top()
                              : header.level == Level{} && header.type > MessageType::request &&
                                    header.type <= MessageType::notification;
  if (!well_aimed || header.exclusion_count > max_exclusions ||
      !space.fits({header.target.bits | header.origin.bits})) {
    return Drop::malformed;
  }
  message.exclusions = bytes.first(exclusions_size);
  message.body = bytes.subspan(exclusions_size, header.body_size);
  return std::nullopt;
}

// For a message that parse_message accepted. Returns false if one is not a g-node of `space`.
[[nodiscard]] inline bool parse_exclusions(Bytes bytes, const AddressSpace& space,
                                           Exclusions& exclusions) {
  for (PackedGNode packed; take(bytes, packed);) {
    packed.back() &= ~std::byte{absentee_bit};
    exclusions.push_back(unpack(packed));
    if (!space.is_valid(exclusions.back())) return false;
  }
  return true;
}

// A message to be written. Its body is `head` followed by `tail`, which saves joining them first.
// Together with the exclusions they are at most max_content_size.
struct Draft {
  MessageHeader header;
  Bytes head;
  Bytes tail;
  Bytes exclusions;

  std::size_t size() const { return sizeof header + exclusions.size() + head.size() + tail.size(); }

  // Fills in the header's two sizes.
  void write(std::byte* to) const {
    store(to, header);
    store(to + offsetof(MessageHeader, exclusion_count),
          static_cast<std::uint8_t>(exclusions.size() / sizeof(PackedGNode)));
    store(to + offsetof(MessageHeader, body_size),
          static_cast<std::uint16_t>(head.size() + tail.size()));
    copy_bytes(copy_bytes(copy_bytes(to + sizeof header, exclusions), head), tail);
  }
};

}  // namespace peerplane
