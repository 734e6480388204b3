// Equal slots on pool pages, every page full but the last. To free a slot, its user moves the last
// slot into it and pops: so there are no holes, and a page returns to the pool as soon as it can.
//
// A shard has one for each size class, so it is eight bytes and is handed the pool on each call.
#pragma once

#include <cstdint>

#include "store/shard/page_pool.hpp"

namespace peerplane {

class DenseArray {
 public:
  DenseArray() = default;
  // `slot_size` is a multiple of reference_unit. Pages are marked with `size_class`.
  explicit DenseArray(std::size_t slot_size, std::uint8_t size_class = PagePool::no_records)
      : slot_size_(static_cast<std::uint16_t>(slot_size)), size_class_(size_class) {}

  std::size_t slot_size() const { return slot_size_; }
  Reference slot(PageNumber page, std::size_t number) const {
    return PagePool::start_of(page) + number * slot_size();
  }

  // The array is not empty.
  Reference last(const PagePool& pool) const {
    return slot(last_page_, pool.page(last_page_).slots - 1);
  }

  // The slot `distance` before the last, or none if the last two pages do not reach that far.
  Reference before_last(const PagePool& pool, std::size_t distance) const {
    PageNumber number = last_page_;
    for (int tries = 0; tries < 2 && number != no_page; ++tries) {
      const PagePool::Page& page = pool.page(number);
      if (distance < page.slots) return slot(number, page.slots - 1 - distance);
      distance -= page.slots;
      number = page.previous;
    }
    return Reference::none;
  }

  bool push_takes_page(const PagePool& pool) const {
    return last_page_ == no_page ||
           (pool.page(last_page_).slots + 1) * slot_size() > PagePool::page_size;
  }

  // Moves nothing. If push_takes_page(), the caller has checked that one is free.
  Reference push(PagePool& pool) {
    if (push_takes_page(pool)) {
      const PageNumber fresh = pool.take();
      pool.page(fresh) = {.previous = last_page_, .size_class = size_class_};
      last_page_ = fresh;
    }
    return slot(last_page_, pool.page(last_page_).slots++);
  }

  void pop(PagePool& pool) {
    PagePool::Page& page = pool.page(last_page_);
    if (--page.slots > 0) return;
    const PageNumber emptied = last_page_;
    last_page_ = page.previous;
    pool.give_back(emptied);
  }

 private:
  PageNumber last_page_ = no_page;
  std::uint16_t slot_size_ = 0;
  std::uint8_t size_class_ = PagePool::no_records;
};

}  // namespace peerplane
