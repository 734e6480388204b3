#include "store/log/log_format.hpp"

#include <algorithm>
#include <charconv>
#include <cstdio>

#include "dataplane/base/hash.hpp"
#include "store/shard/limits.hpp"

namespace peerplane {
namespace {

// About 35 years, which is as long as a shard can count. It stands for `never`.
constexpr std::uint64_t longest_life_ms = std::uint64_t{1} << 40;

std::byte* write_varint(std::byte* to, std::uint64_t value) {
  for (; value >= 0x80; value >>= 7) *to++ = static_cast<std::byte>(value | 0x80);
  *to++ = static_cast<std::byte>(value);
  return to;
}

bool take_varint(Bytes& input, std::uint64_t& value, std::uint64_t most) {
  value = 0;
  std::uint8_t next = 0x80;
  for (int shift = 0; next >= 0x80; shift += 7) {
    if (shift > 42 || !take(input, next)) return false;
    value |= std::uint64_t{next & 0x7fU} << shift;
  }
  return value <= most;
}

bool take_bytes(Bytes& input, std::size_t size, Bytes& taken) {
  if (size > input.size()) return false;
  taken = input.first(size);
  input = input.subspan(size);
  return true;
}

std::uint32_t mark_of(std::uint64_t salt) {
  return static_cast<std::uint32_t>(salt >> 32);
}

std::uint64_t checksum_of(Bytes frame, std::uint64_t salt, std::size_t offset) {
  return hash_bytes(frame.subspan(sizeof(FrameHeader::checksum)), salt + offset);
}

std::optional<SegmentContents::Frame> frame_at(Bytes bytes, std::size_t offset,
                                               std::uint64_t salt) {
  Bytes rest = bytes.subspan(offset);
  SegmentContents::Frame frame;
  FrameHeader& header = frame.header;
  if (!take(rest, header) || header.mark != mark_of(salt) ||
      !take_bytes(rest, header.size, frame.payload) ||
      header.checksum !=
          checksum_of(bytes.subspan(offset, sizeof header + header.size), salt, offset)) {
    return std::nullopt;
  }
  return frame;
}

}  // namespace

std::optional<SegmentName> SegmentName::parse(std::string_view name) {
  SegmentName parsed;
  std::string_view rest = name;
  const auto read = [&](auto& number, int base, std::string_view then) {
    const auto [end, error] = std::from_chars(rest.begin(), rest.end(), number, base);
    rest.remove_prefix(end - rest.begin());
    if (error != std::errc{} || !rest.starts_with(then)) return false;
    rest.remove_prefix(then.size());
    return true;
  };
  const bool fits = read(parsed.number, 10, "-") && read(parsed.era, 10, "-") &&
                    read(parsed.salt, 16, ".log") && read(parsed.format, 10, "") &&
                    parsed.text() == name;
  return fits ? std::optional(parsed) : std::nullopt;
}

std::string SegmentName::text() const {
  std::array<char, 80> name{};
  const int size =
      std::snprintf(name.data(), name.size(), "%012lu-%lu-%016lx.log%u", number, era, salt, format);
  return {name.data(), static_cast<std::size_t>(size)};
}

// The expiry is rounded down and the end of its tombstone up, so that neither is ever too generous.
std::byte* LogEntry::write_to(std::byte* to, Instant written_at) const {
  to = copy_bytes(write_varint(to, 2 * key.size() + (is_drop ? 1 : 0)), key);
  to = copy_bytes(copy_bytes(to, bytes_of(version.clock)), bytes_of(version.writer));
  if (is_drop) return to;
  const auto left_ms = [&](Instant end, Duration rounding) {
    const Duration left = std::clamp<Duration>(end - written_at, 0ns, longest_life_ms * 1ms);
    return static_cast<std::uint64_t>((left + rounding) / 1ms);
  };
  const std::uint64_t life = left_ms(expiry, 0ns);
  const std::uint64_t kept = kept_until > expiry ? left_ms(kept_until, 1ms - 1ns) : life;
  const Bytes live_value = life > 0 ? value : Bytes();
  to = write_varint(write_varint(to, life), kept - life);
  to = write_varint(write_varint(to, tag.bits()), live_value.size());
  return copy_bytes(to, live_value);
}

std::optional<LogEntry> LogEntry::take_from(Bytes& entries, Instant written_at) {
  LogEntry entry;
  std::uint64_t head = 0;
  if (!take_varint(entries, head, 2 * max_stored_key_size + 1) ||
      !take_bytes(entries, head / 2, entry.key) || !take(entries, entry.version.clock) ||
      !take(entries, entry.version.writer)) {
    return std::nullopt;
  }
  entry.is_drop = head % 2 == 1;
  if (entry.is_drop) return entry;
  std::uint64_t life = 0;
  std::uint64_t stay = 0;
  std::uint64_t tag = 0;
  std::uint64_t value_size = 0;
  if (!take_varint(entries, life, longest_life_ms) ||
      !take_varint(entries, stay, longest_life_ms) ||
      !take_varint(entries, tag, (1U << ExpiryTag::size_in_bits) - 1) ||
      !take_varint(entries, value_size, max_value_size) ||
      !take_bytes(entries, value_size, entry.value)) {
    return std::nullopt;
  }
  const auto end_of = [&](std::uint64_t left) {
    return left >= longest_life_ms ? never : written_at + static_cast<std::int64_t>(left) * 1ms;
  };
  entry.expiry = end_of(life);
  entry.kept_until = end_of(life + stay);
  entry.tag = ExpiryTag::from_bits(tag);
  return entry;
}

void append_frame(Buffer& out, std::size_t offset, std::uint64_t salt, FrameHeader header,
                  Bytes payload) {
  const std::size_t start = out.size();
  header.mark = mark_of(salt);
  header.size = static_cast<std::uint32_t>(payload.size());
  append(out, bytes_of(header));
  out.insert(out.end(), payload.begin(), payload.end());
  store(&out[start], checksum_of(Bytes(out).subspan(start), salt, offset + start));
}

SegmentContents SegmentContents::parse(Bytes bytes, std::uint64_t salt) {
  SegmentContents contents;
  std::size_t whole_frames = 0;
  for (std::size_t offset = 0; offset < bytes.size();) {
    const std::optional<Frame> frame = frame_at(bytes, offset, salt);
    if (!frame) {
      ++offset;
      continue;
    }
    const std::size_t end = offset + sizeof(FrameHeader) + frame->payload.size();
    if (contents.whole_size == offset) {
      contents.whole_size = end;
      ++whole_frames;
    }
    contents.is_damaged |= frame->header.synced > contents.whole_size;
    contents.frames.push_back(*frame);
    offset = end;
  }
  if (!contents.is_damaged) contents.frames.resize(whole_frames);
  return contents;
}

}  // namespace peerplane
