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
  [[nodiscard]] bool add(const AddressSpace& space, GNode gnode) {
    if (std::ranges::any_of(gnodes_, [&](GNode old) { return space.contains(old, gnode); })) {
      return true;
    }
    std::erase_if(gnodes_, [&](GNode old) { return space.contains(gnode, old); });
    if (gnodes_.size() == max_exclusions) return false;
    gnodes_.push_back(gnode);
    return true;
  }

  void clear() { gnodes_.clear(); }
  std::span<const GNode> gnodes() const { return gnodes_; }

  // Packs those that a request aimed at `aim` must carry.
  Bytes pack_inside(const AddressSpace& space, GNode aim,
                    std::span<PackedGNode, max_exclusions> room) const {
    std::size_t count = 0;
    for (const GNode& gnode : gnodes_) {
      if (space.contains(aim, gnode)) room[count++] = pack(gnode);
    }
    return std::as_bytes(room.first(count));
  }

 private:
  std::vector<GNode> gnodes_;
};

}  // namespace peerplane
