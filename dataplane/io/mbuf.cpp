#include "dataplane/io/mbuf.hpp"

#include <fmt/core.h>
#include <rte_errno.h>

#include <stdexcept>

namespace peerplane {

MbufPool::MbufPool(const std::string& name, unsigned size, unsigned cache, int socket)
    : pool_(
          rte_pktmbuf_pool_create(name.c_str(), size, cache, 0, RTE_MBUF_DEFAULT_BUF_SIZE, socket),
          rte_mempool_free) {
  if (pool_ == nullptr) {
    throw std::runtime_error(fmt::format(
        "cannot make {} packet buffers{}: {}. Reserve more hugepages, or without them give DPDK "
        "more memory with dataplane.eal_args = [\"-m\", \"1024\"].",
        size, socket < 0 ? "" : fmt::format(" on NUMA node {}", socket), rte_strerror(rte_errno)));
  }
}

}  // namespace peerplane
