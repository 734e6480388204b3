// The record log's files, format 1. docs/wire-format.md has the tables.
//
// A log is a series of segments. A segment is a series of frames, each with a checksum. A frame
// holds either one worker's entries or an anchor, which ties the log's own time to other clocks.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "dataplane/base/bytes.hpp"
#include "dataplane/base/time.hpp"
#include "store/shard/expiry_tag.hpp"
#include "store/shard/version.hpp"

namespace peerplane {

inline constexpr unsigned log_format = 1;
inline constexpr std::size_t max_segment_size = 32 << 20;

struct SegmentName {
  std::uint64_t number = 0;
  std::uint64_t era = 0;  // The number of its first segment. See log_time.hpp.
  // Random, and part of every checksum, so that no stored value can pass for a frame.
  std::uint64_t salt = 0;
  unsigned format = log_format;

  static std::optional<SegmentName> parse(std::string_view name);
  std::string text() const;

  friend auto operator<=>(const SegmentName&, const SegmentName&) = default;
};

struct FrameHeader {
  enum class Kind : std::uint8_t { entries, anchor };

  std::uint64_t checksum = 0;  // Of all that follows it, and of the frame's place.
  std::uint32_t mark = 0;      // From the salt. It lets a reader find the next frame after damage.
  std::uint32_t size = 0;      // Of the payload.
  std::int64_t time = 0;       // The log's, in ns.
  std::uint32_t synced = 0;    // So much of this segment was on disk before this was written.
  Kind kind = Kind::entries;
  std::uint8_t worker = 0;
  std::uint8_t workers = 0;
  std::uint8_t retains = 0;  // Nodes were missing, so its entries matter after they have expired.
};
static_assert(sizeof(FrameHeader) == 32);

// Each offset is another clock's reading less the log's time, modulo 2^64.
struct Anchor {
  std::uint64_t boot = 0;  // 0: unknown.
  std::uint64_t monotonic_offset = 0;
  std::uint64_t clock_group = 0;  // 0: unknown.
  std::uint64_t clock_offset = 0;
  std::uint64_t wall_offset = 0;
  std::uint64_t network_id = 0;
  std::uint32_t previous_size = 0;  // So much of the segment before this one is on disk.
  std::uint32_t has_wall = 0;
};
static_assert(sizeof(Anchor) == 56);

// One version of a key, live or a tombstone; or the news that this node has given that up.
struct LogEntry {
  Bytes key;
  Bytes value;
  Version version;
  Instant expiry;
  Instant kept_until;
  ExpiryTag tag;
  bool is_drop = false;

  static constexpr std::size_t max_overhead = 32;

  // Lives count from `written_at`. Writes at most max_overhead more than the key and the value.
  std::byte* write_to(std::byte* to, Instant written_at) const;
  static std::optional<LogEntry> take_from(Bytes& entries, Instant written_at);
};

// Appends a frame to `out`, which is to be written at `offset` of the segment. Fills in the
// header's checksum, mark and size.
void append_frame(Buffer& out, std::size_t offset, std::uint64_t salt, FrameHeader header,
                  Bytes payload);

// The frames that have survived, but for those of a torn tail.
struct SegmentContents {
  struct Frame {
    FrameHeader header;
    Bytes payload;
  };

  static SegmentContents parse(Bytes bytes, std::uint64_t salt);

  std::vector<Frame> frames;
  std::size_t whole_size = 0;  // Up to the first byte that is not part of a frame.
  // Something is wrong that had been synced. Anything else is what a crash left half written.
  bool is_damaged = false;
};

}  // namespace peerplane
