#include "store/shard/page_pool.hpp"

#include <algorithm>

#include "dataplane/base/invariant.hpp"

namespace peerplane {
namespace {

// Tables are reserved twice: for this many pages, then for all. A nearly empty shard stays small,
// and a large one never stops to copy a table.
constexpr std::size_t first_table_capacity = 64;

}  // namespace

PagePool::PagePool(MutableBytes memory, std::size_t table_bytes)
    : memory_(memory.data()),
      page_cost_(page_size + sizeof(Page) + table_bytes),
      capacity_(memory.size() / page_cost_) {}

PageNumber PagePool::take() {
  invariant(used_ < capacity_, "a page is taken only when one is free");
  ++used_;
  if (first_free_ != no_page) {
    const PageNumber number = first_free_;
    first_free_ = pages_[number].previous;
    return number;
  }
  pages_.reserve(pages_.size() < first_table_capacity ? std::min(first_table_capacity, capacity_)
                                                      : capacity_);
  pages_.emplace_back();
  return static_cast<PageNumber>(pages_.size() - 1);
}

void PagePool::give_back(PageNumber number) {
  pages_[number] = {.previous = first_free_};
  first_free_ = number;
  --used_;
}

}  // namespace peerplane
