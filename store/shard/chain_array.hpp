// Doubly linked chains whose nodes share one dense array: value chunks, and overflow buckets.
//
// A node's first four bytes refer to the next node and its last four to the one before, which is
// what lets it move. A chain hangs from a head: any place in the pool that starts with a Reference.
#pragma once

#include "dataplane/base/bytes.hpp"
#include "store/shard/dense_array.hpp"
#include "store/shard/page_pool.hpp"

namespace peerplane {

// `place` is a head or a node.
inline Reference next_in_chain(const PagePool& pool, Reference place) {
  return load<Reference>(pool.at(place));
}

class ChainArray {
 public:
  ChainArray(PagePool& pool, std::size_t node_size) : pool_(pool), nodes_(node_size) {}

  // The pages that adding and removing so many nodes would take. Negative if it would free some.
  std::ptrdiff_t pages_needed(std::size_t added, std::size_t removed = 0) const;

  // Adds a node after `end`, the last node of a chain or the head of an empty one. Moves nothing.
  // The caller has checked pages_needed().
  Reference append(Reference end);
  // Any other node may move; heads do not.
  void remove(Reference node);
  // The caller has copied a head to this new place.
  void head_moved(Reference head);

 private:
  std::byte* back_link(Reference node) const {
    return pool_.at(node) + nodes_.slot_size() - sizeof(Reference);
  }
  void link(Reference before, Reference after);

  PagePool& pool_;
  DenseArray nodes_;
  std::size_t size_ = 0;
};

}  // namespace peerplane
