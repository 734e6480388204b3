// What a machine's own upkeep asks of its catalog. No job takes more than a bounded slice.

#include "store/backup/catalog.hpp"
#include "store/backup/catalog_rows.hpp"

namespace peerplane::backup {

std::optional<HeldFile> Catalog::file_from(std::uint64_t number) {
  Sqlite::Rows rows = sql_.query(
      "SELECT number, head, checksum FROM files WHERE number >= ?1 ORDER BY number", number);
  while (rows.next()) {
    if (auto file = file_in(rows)) return file;
  }
  return std::nullopt;
}

std::vector<Label> Catalog::chunks_after(std::uint64_t file, const std::optional<Digest>& id,
                                         std::size_t most) {
  std::vector<Label> labels;
  moving_.clear();
  Sqlite::Rows rows = sql_.query(
      "SELECT id, first, last, size FROM chunks WHERE file = ?1 AND id > ?2 ORDER BY id LIMIT ?3",
      file, id ? bytes_of(*id) : Bytes{}, most);
  while (rows.next()) moving_.emplace(file, labels.emplace_back(label_in(rows)).id);
  return labels;
}

std::vector<HeldChunk> Catalog::largest_chunks(std::size_t most) {
  std::vector<HeldChunk> chunks;
  moving_.clear();
  Sqlite::Rows rows = sql_.query(
      "SELECT id, first, last, size, file FROM chunks ORDER BY size DESC LIMIT ?1", most);
  for (std::uint64_t excess = excess_bytes(); excess > 0 && rows.next();) {
    chunks.push_back({rows.number(4), label_in(rows)});
    moving_.emplace(chunks.back().file, chunks.back().label.id);
    excess -= std::min(excess, chunks.back().label.size);
  }
  return chunks;
}

// Otherwise two machines could each drop a chunk because the other has it.
bool Catalog::drop_moved(std::uint64_t file, const Digest& id) {
  if (!moving_.contains({file, id})) return false;
  remove_chunk(number_of(file, id));
  return true;
}

bool Catalog::has_head(const HeldFile& file) {
  return sql_.run("SELECT head = ?2 FROM files WHERE number = ?1", file.number,
                  file.head.bytes()) != 0;
}

void Catalog::forget_if_empty(const HeldFile& file) {
  if (!has_head(file) || sql_.run("SELECT 1 FROM chunks WHERE file = ?1 LIMIT 1", file.number) != 0)
    return;
  sql_.run("DELETE FROM files WHERE number = ?1", file.number);
}

bool Catalog::collect_abandoned(const HeldFile& file) {
  if (!has_head(file)) return false;
  const std::uint64_t version = file.head.fields().version;
  std::vector<std::pair<std::uint64_t, bool>> found;
  Sqlite::Rows rows =
      sql_.query("SELECT number, first FROM chunks WHERE file = ?1 AND last > ?2 LIMIT ?3",
                 file.number, version, collected_at_once);
  while (rows.next())
    found.emplace_back(rows.number(0), file.head.has_file() && rows.number(1) <= version);
  for (const auto& [number, is_used] : found) {
    if (is_used) {
      sql_.run("UPDATE chunks SET last = ?2 WHERE number = ?1", number, version);
    } else {
      remove_chunk(number);
    }
  }
  return !found.empty();
}

bool Catalog::collect_obsolete() {
  const std::uint64_t file =
      sql_.run("SELECT number FROM files WHERE obsolete_before IS NOT NULL LIMIT 1");
  if (file == 0) {
    // Gives the space back to the file system.
    if (has_damaged_pages_ || sql_.run("PRAGMA freelist_count") == 0) return false;
    sql_.script("PRAGMA incremental_vacuum(1024)");
    return true;
  }
  std::vector<std::uint64_t> obsolete;
  Sqlite::Rows rows = sql_.query(
      "SELECT number FROM chunks WHERE file = ?1 AND "
      "last < (SELECT obsolete_before FROM files WHERE number = ?1) LIMIT ?2",
      file, collected_at_once);
  while (rows.next()) obsolete.push_back(rows.number(0));
  for (const std::uint64_t number : obsolete) remove_chunk(number);
  if (obsolete.empty()) sql_.run("UPDATE files SET obsolete_before = NULL WHERE number = ?1", file);
  return true;
}

bool Catalog::scrub() {
  std::vector<HeldChunk> chunks;
  Sqlite::Rows rows = sql_.query(
      "SELECT id, first, last, size, file, number FROM chunks WHERE number > ?1 ORDER BY number "
      "LIMIT 16",
      scrubbed_);
  std::uint64_t last = 0;
  for (; rows.next(); last = rows.number(5)) chunks.push_back({rows.number(4), label_in(rows)});
  for (const HeldChunk& chunk : chunks) read(chunk.file, chunk.label.id);
  scrubbed_ = last;
  return !chunks.empty();
}

void Catalog::set_machine(MachineId identity) {
  sql_.run("UPDATE machine SET identity = ?1", static_cast<std::uint64_t>(identity));
}

void Catalog::set_capacity(std::uint64_t bytes) {
  sql_.run("UPDATE machine SET capacity = ?1", bytes);
}

std::uint64_t Catalog::excess_bytes() {
  return sql_.run(is_leaving_ ? "SELECT used FROM machine"
                              : "SELECT max(used - capacity, 0) FROM machine");
}

}  // namespace peerplane::backup
