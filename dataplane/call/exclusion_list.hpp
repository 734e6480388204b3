// The g-nodes that one call has ruled out. None of them contains another.
#pragma once

#include <algorithm>
#include <span>
#include <vector>

#include "dataplane/wire/message.hpp"

namespace peerplane {

class ExclusionList {
 public:
  // False if the list is full.
  [[nodiscard]] bool add(const AddressSpace& space, GNode gnode, bool absent = false) {
    if (absent && absentees_.size() < max_exclusions) absentees_.push_back(gnode);
    if (std::ranges::any_of(gnodes_, [&](GNode old) { return space.contains(old, gnode); })) {
      return true;
    }
    std::erase_if(gnodes_, [&](GNode old) { return space.contains(gnode, old); });
    if (gnodes_.size() == max_exclusions) return false;
    gnodes_.push_back(gnode);
    return true;
  }

  void clear() {
    gnodes_.clear();
    absentees_.clear();
  }
  bool has_absentees() const { return !absentees_.empty(); }
  std::span<const GNode> gnodes() const { return gnodes_; }

  // Packs those that a request aimed at `aim` must carry.
  Bytes pack_inside(const AddressSpace& space, GNode aim,
                    std::span<PackedGNode, max_exclusions> room) const {
    std::size_t count = 0;
    for (const GNode& gnode : gnodes_) {
      if (!space.contains(aim, gnode)) continue;
      room[count++] = pack(gnode);
      if (std::ranges::count(absentees_, gnode) > 0)
        room[count - 1].back() |= std::byte{absentee_bit};
    }
    return std::as_bytes(room.first(count));
  }

 private:
  std::vector<GNode> gnodes_;
  std::vector<GNode> absentees_;  // Those that said that they do not participate.
};

}  // namespace peerplane
