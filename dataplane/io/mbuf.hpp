// Packet buffers and their pools.
#pragma once

#include <rte_mbuf.h>

#include <memory>
#include <span>
#include <string>

#include "dataplane/base/bytes.hpp"
#include "dataplane/os/system.hpp"

#ifdef __SANITIZE_THREAD__
#include <sanitizer/tsan_interface.h>
#endif

namespace peerplane {

inline constexpr std::uint16_t burst_size = 32;

using Burst = std::span<rte_mbuf*>;

inline MutableBytes frame_of(rte_mbuf* mbuf) {
  return {rte_pktmbuf_mtod(mbuf, std::byte*), mbuf->data_len};
}

inline void resize_frame(rte_mbuf* mbuf, std::size_t size) {
  mbuf->data_len = static_cast<std::uint16_t>(size);
  mbuf->pkt_len = static_cast<std::uint32_t>(size);
}

// A pool orders one thread's last use of a buffer before the next thread's first, but it does so
// inside DPDK's libraries. These two tell ThreadSanitizer, and are empty in other builds.
inline void mark_given_to_dpdk([[maybe_unused]] Burst mbufs) {
#ifdef __SANITIZE_THREAD__
  for (rte_mbuf* mbuf : mbufs) __tsan_release(mbuf);
#endif
}
inline void mark_taken_from_dpdk([[maybe_unused]] Burst mbufs) {
#ifdef __SANITIZE_THREAD__
  for (rte_mbuf* mbuf : mbufs) __tsan_acquire(mbuf);
#endif
}

inline void free_mbufs(Burst mbufs) {
  if (mbufs.empty()) return;
  mark_given_to_dpdk(mbufs);
  rte_pktmbuf_free_bulk(mbufs.data(), static_cast<unsigned>(mbufs.size()));
}

class MbufPool {
 public:
  static constexpr unsigned cache_size = 256;

  // Throws if DPDK has too little memory.
  MbufPool(const std::string& name, unsigned size, unsigned cache, int socket,
           std::size_t frame_room = RTE_MBUF_DEFAULT_DATAROOM);

  // Each buffer is one page, and they follow each other in ordinary memory. Not for a NIC's driver.
  static MbufPool of_pages(const std::string& name, unsigned size);

  // Null if the pool is empty.
  rte_mbuf* allocate(std::size_t frame_size) const {
    rte_mbuf* mbuf = rte_mbuf_raw_alloc(pool_.get());
    if (mbuf == nullptr) return nullptr;
    mark_taken_from_dpdk({&mbuf, 1});
    rte_pktmbuf_reset(mbuf);
    resize_frame(mbuf, frame_size);
    return mbuf;
  }

  rte_mempool* get() const { return pool_.get(); }
  unsigned size() const { return pool_->size; }
  unsigned in_use() const { return rte_mempool_in_use_count(pool_.get()); }

 private:
  explicit MbufPool(rte_mempool* pool) : pool_(pool, rte_mempool_free) {}

  std::unique_ptr<LazyMemory> pages_;
  std::unique_ptr<rte_mempool, decltype(&rte_mempool_free)> pool_;
};

}  // namespace peerplane
