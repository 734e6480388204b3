// The list of a file's chunks, as a tree whose pages are chunks too. A page is up to 2,048 ids, and
// an id stands for one content, so the root vouches for all of it.
#pragma once

#include <functional>

#include "control/backup/stored_file.hpp"

namespace peerplane::backup {

inline constexpr std::size_t ids_per_page = chunk_size / sizeof(Digest);
static_assert(ids_per_page <= max_labels);

class ManifestWriter {
 public:
  // `store` keeps a page, and returns its id.
  explicit ManifestWriter(std::function<Digest(Bytes)> store) : store_(std::move(store)) {}

  void add(const Digest& id, std::size_t level = 0) {
    if (level == levels_.size()) levels_.emplace_back();
    levels_[level].push_back(id);
    if (levels_[level].size() == ids_per_page) close_page(level);
  }

  Tree finish(std::uint64_t size) {
    for (std::size_t level = 0; level < levels_.size(); ++level) {
      if (level + 1 == levels_.size() && levels_[level].size() == 1)
        return {size, level, levels_[level][0]};
      if (!levels_[level].empty()) close_page(level);
    }
    return {};
  }

 private:
  void close_page(std::size_t level) {
    const std::vector<Digest> ids = std::exchange(levels_[level], {});
    add(store_(std::as_bytes(std::span(ids))), level + 1);
  }

  std::function<Digest(Bytes)> store_;
  std::vector<std::vector<Digest>> levels_;
};

// Shows `visit` every id, a page's worth at a time, before it reads any page among them. The ids of
// data come in the file's order.
using VisitIds = std::function<void(const std::vector<Digest>& ids, bool is_data)>;

inline void read_manifest(const std::vector<Digest>& ids, std::uint64_t depth,
                          const std::function<Buffer(const Digest&)>& fetch,
                          const VisitIds& visit) {
  visit(ids, depth == 0);
  for (std::size_t i = 0; depth > 0 && i < ids.size(); ++i) {
    const Buffer page = fetch(ids[i]);
    Bytes rest = page;
    read_manifest(take_list<Digest>(rest, ids_per_page), depth - 1, fetch, visit);
  }
}

}  // namespace peerplane::backup
