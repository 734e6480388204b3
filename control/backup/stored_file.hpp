// What a head says in secret: a file's name, and its versions.
//
// Holders know of one version only, that of the head. Each backup labels the chunks of all the
// versions that it keeps with its own, so holders keep exactly those, whatever their release.
#pragma once

#include "control/backup/owner.hpp"

namespace peerplane::backup {

// A manifest.
struct Tree {
  std::uint64_t size = 0;
  std::uint64_t depth = 0;  // Levels of manifest above the chunks.
  Digest root{};            // Of no meaning if the file is empty.
};

struct FileVersion {
  Tree tree;
  std::uint64_t number = 1;  // It counts the name's backups.
  std::uint64_t stamp = 0;   // The head's version when it was made, about its Unix time in ns.
  std::uint64_t chunks = 0;  // Of data.
};

// The older ones are listed in one chunk.
inline constexpr unsigned max_kept_versions = 500;
static_assert(max_kept_versions * sizeof(FileVersion) <= chunk_size);

struct Summary {
  static constexpr std::size_t max_origin_size = 512;

  Buffer seal(const FileKeys& keys) const;

  std::string name;
  FileVersion latest;
  std::optional<Digest> older;  // The id of their list, in which the oldest comes first.
  unsigned keep = 1;
  std::string origin;  // The end of the latest's Source::origin. Empty in format 1.
};

// A head that holds a file, opened.
struct StoredFile {
  // Throws if the head is not the owner's.
  StoredFile(const Owner& owner, Head found);

  Head head;
  FileKeys keys;
  Summary summary;
};

}  // namespace peerplane::backup
