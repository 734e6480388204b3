#include "control/backup/stored_file.hpp"

namespace peerplane::backup {
namespace {

// A summary is sealed for an id that is its format, so a release that does not know the format
// cannot open it. It then refuses to replace the backup, and with it the older versions.
constexpr Digest summary_format_1{};
constexpr Digest summary_format_2{std::byte{2}};

// The name and the origin follow.
struct SummaryFields {
  FileVersion latest;
  Digest older{};  // Zeros for none.
  std::uint32_t keep = 0;
  std::uint16_t name_size = 0;
  std::uint16_t origin_size = 0;
};

std::optional<Summary> read_format_1(Bytes rest, std::uint64_t stamp) {
  Tree tree;
  std::uint16_t name_size = 0;
  if (!take(rest, tree) || !take(rest, name_size) || name_size > rest.size()) return std::nullopt;
  return Summary{std::string(to_text(rest.first(name_size))),
                 {tree, 1, stamp, (tree.size + chunk_size - 1) / chunk_size}};
}

std::optional<Summary> read_format_2(Bytes rest) {
  SummaryFields fields;
  if (!take(rest, fields) || std::size_t{fields.name_size} + fields.origin_size > rest.size())
    return std::nullopt;
  return Summary{std::string(to_text(rest.first(fields.name_size))), fields.latest,
                 fields.older != Digest() ? std::optional(fields.older) : std::nullopt, fields.keep,
                 std::string(to_text(rest.subspan(fields.name_size, fields.origin_size)))};
}

}  // namespace

// It is padded, to hide the lengths.
Buffer Summary::seal(const FileKeys& keys) const {
  constexpr std::size_t step = 256;
  Buffer content;
  append(content, bytes_of(SummaryFields{latest, older.value_or(Digest()), keep,
                                         static_cast<std::uint16_t>(name.size()),
                                         static_cast<std::uint16_t>(origin.size())}));
  append(content, to_bytes(name));
  append(content, to_bytes(origin));
  content.resize((content.size() + step - 1) / step * step);
  return keys.seal_for(summary_format_2, content);
}

StoredFile::StoredFile(const Owner& owner, Head found)
    : head(std::move(found)), keys(owner.keys_for(head.fields().file)) {
  std::optional<Summary> read;
  if (const auto content = keys.open(summary_format_2, head.summary())) {
    read = read_format_2(*content);
  } else if (const auto first = keys.open(summary_format_1, head.summary())) {
    read = read_format_1(*first, head.fields().version);
  }
  if (!read)
    throw std::runtime_error("a backup's head cannot be read; was it made by a later release?");
  summary = *std::move(read);
}

}  // namespace peerplane::backup
