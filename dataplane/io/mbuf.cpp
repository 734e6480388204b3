#include "dataplane/io/mbuf.hpp"

#include <fmt/core.h>
#include <rte_errno.h>

#include <stdexcept>

namespace peerplane {

MbufPool::MbufPool(const std::string& name, unsigned size, unsigned cache, int socket,
                   std::size_t frame_room)
    : pool_(rte_pktmbuf_pool_create(name.c_str(), size, cache, 0,
                                    static_cast<std::uint16_t>(RTE_PKTMBUF_HEADROOM + frame_room),
                                    socket),
            rte_mempool_free) {
  if (pool_ == nullptr) {
    throw std::runtime_error(fmt::format(
        "cannot make {} packet buffers{}: {}. Reserve more hugepages, or without them give DPDK "
        "more memory with dataplane.eal_args = [\"-m\", \"1024\"].",
        size, socket < 0 ? "" : fmt::format(" on NUMA node {}", socket), rte_strerror(rte_errno)));
  }
}

MbufPool MbufPool::of_pages(const std::string& name, unsigned size) {
  constexpr std::size_t page = 4096;
  constexpr unsigned flags = RTE_MEMPOOL_F_NO_SPREAD | RTE_MEMPOOL_F_NO_IOVA_CONTIG;
  constexpr unsigned element = page - RTE_CACHE_LINE_ROUNDUP(sizeof(rte_mempool_objhdr));
  MbufPool made(rte_mempool_create_empty(name.c_str(), size, element, cache_size,
                                         sizeof(rte_pktmbuf_pool_private), SOCKET_ID_ANY, flags));
  made.pages_ = std::make_unique<LazyMemory>(size * page, /*huge=*/true);
  if (made.get() == nullptr ||
      rte_mempool_populate_iova(made.get(), reinterpret_cast<char*>(made.pages_->bytes().data()),
                                RTE_BAD_IOVA, size * page, nullptr,
                                nullptr) != static_cast<int>(size)) {
    throw std::runtime_error(
        fmt::format("cannot make {} packet buffers: {}.", size, rte_strerror(rte_errno)));
  }
  rte_pktmbuf_pool_init(made.get(), nullptr);
  rte_mempool_obj_iter(made.get(), rte_pktmbuf_init, nullptr);
  return made;
}

}  // namespace peerplane
