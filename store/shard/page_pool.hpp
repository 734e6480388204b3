// A shard's memory, cut into equal pages that any of its structures can take and give back.
// The pool itself never reads or writes that memory. Owned by the shard's thread.
#pragma once

#include <cstdint>
#include <vector>

#include "dataplane/base/bytes.hpp"

namespace peerplane {

using PageNumber = std::uint32_t;
inline constexpr PageNumber no_page = UINT32_MAX;

// A place in the pool's memory, in units of eight bytes, so that 32 bits reach 32 GiB.
enum class Reference : std::uint32_t { none = UINT32_MAX };
inline constexpr std::size_t reference_unit = 8;

// `bytes` is a multiple of reference_unit.
constexpr Reference operator+(Reference from, std::size_t bytes) {
  return static_cast<Reference>(static_cast<std::size_t>(from) + bytes / reference_unit);
}

class PagePool {
 public:
  // Small enough that a part-filled page for each size class costs little, and that a page is
  // swept for expired records in microseconds.
  static constexpr std::size_t page_size = 16'384;
  static constexpr std::uint8_t no_records = UINT8_MAX;

  // Kept for the page's holder. A page is handed out, and lies free, with no slots.
  struct Page {
    PageNumber previous = no_page;  // In the holder's array, or in the free list.
    std::uint16_t slots = 0;        // In use.
    std::uint8_t size_class = no_records;
  };

  // `table_bytes` is what the caller's own tables cost for each page. The end of `memory` is left
  // untouched to pay for them and for the pool's.
  PagePool(MutableBytes memory, std::size_t table_bytes);

  // The caller has checked free_pages(). A page given back is reused before a fresh one.
  PageNumber take();
  void give_back(PageNumber number);

  std::size_t free_pages() const { return capacity_ - used_; }
  std::size_t used_bytes() const { return used_ * page_cost_; }
  // How many entries a table with one for each page should have reserved by now.
  std::size_t table_capacity() const { return pages_.capacity(); }

  Page& page(PageNumber number) { return pages_[number]; }
  const Page& page(PageNumber number) const { return pages_[number]; }

  std::byte* at(Reference place) const {
    return memory_ + static_cast<std::size_t>(place) * reference_unit;
  }
  static Reference start_of(PageNumber number) { return Reference{0} + number * page_size; }
  static PageNumber page_of(Reference place) {
    return static_cast<PageNumber>(static_cast<std::size_t>(place) * reference_unit / page_size);
  }

  void prefetch(Reference place) const {
    __builtin_prefetch(at(place));
    asm volatile("");  // Or GCC finds that the caller has no effect, and drops calls to it.
  }
  // Reads a byte. A CPU may drop a prefetch when many are open. It
  // cannot drop a read, and still overlaps those that depend on nothing.
  void touch(Reference place) const {
    [[maybe_unused]] const std::byte read = *static_cast<const volatile std::byte*>(at(place));
  }

 private:
  std::byte* memory_;
  std::size_t page_cost_;
  std::size_t capacity_;
  std::size_t used_ = 0;
  PageNumber first_free_ = no_page;
  std::vector<Page> pages_;  // Those ever taken.
};

}  // namespace peerplane
