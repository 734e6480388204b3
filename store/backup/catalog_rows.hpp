// Reads the catalog's rows.
#pragma once

#include "dataplane/base/hash.hpp"
#include "store/backup/catalog.hpp"

namespace peerplane::backup {

// Of number, head and checksum. A damaged head is as good as none, and the next offer replaces it.
inline std::optional<HeldFile> file_in(const Sqlite::Rows& row) {
  auto head = hash_bytes(row.blob(1), 0) == row.number(2) ? Head::parse(row.blob(1)) : std::nullopt;
  return head ? std::optional(HeldFile{row.number(0), *std::move(head)}) : std::nullopt;
}

// Of id, first, last and size.
inline Label label_in(const Sqlite::Rows& row) {
  Label label{.first = row.number(1), .last = row.number(2), .size = row.number(3)};
  Bytes id = row.blob(0);
  if (!take(id, label.id)) throw DiskError("a chunk's id is damaged", true);
  return label;
}

}  // namespace peerplane::backup
