#include "store/shard/chain_array.hpp"

#include <cstring>

namespace peerplane {

std::ptrdiff_t ChainArray::pages_needed(std::size_t added, std::size_t removed) const {
  if (added == removed) return 0;
  const std::size_t per_page = PagePool::page_size / nodes_.slot_size();
  const auto pages = [&](std::size_t nodes) {
    return static_cast<std::ptrdiff_t>((nodes + per_page - 1) / per_page);
  };
  return pages(size_ + added - removed) - pages(size_);
}

Reference ChainArray::append(Reference end) {
  const Reference node = nodes_.push(pool_);
  ++size_;
  link(end, node);
  link(node, Reference::none);
  return node;
}

void ChainArray::remove(Reference node) {
  link(load<Reference>(back_link(node)), next_in_chain(pool_, node));
  if (const Reference last = nodes_.last(pool_); last != node) {
    std::memcpy(pool_.at(node), pool_.at(last), nodes_.slot_size());
    link(load<Reference>(back_link(node)), node);
    link(node, next_in_chain(pool_, node));
  }
  nodes_.pop(pool_);
  --size_;
}

void ChainArray::head_moved(Reference head) {
  link(head, next_in_chain(pool_, head));
}

void ChainArray::link(Reference before, Reference after) {
  store(pool_.at(before), after);
  if (after != Reference::none) store(back_link(after), before);
}

}  // namespace peerplane
