// Quiescent-state RCU over rte_rcu_qsbr. Workers are the readers, numbered from 0.
#pragma once

#include <rte_rcu_qsbr.h>

#include <chrono>
#include <cstdlib>
#include <memory>
#include <mutex>
#include <new>
#include <thread>

namespace peerplane {

class Rcu {
 public:
  using Token = std::uint64_t;

  explicit Rcu(unsigned readers)
      : state_(static_cast<rte_rcu_qsbr*>(
                   std::aligned_alloc(RTE_CACHE_LINE_SIZE, rte_rcu_qsbr_get_memsize(readers))),
               std::free) {
    if (state_ == nullptr) throw std::bad_alloc();
    rte_rcu_qsbr_init(state_.get(), readers);
    for (unsigned reader = 0; reader < readers; ++reader) {
      rte_rcu_qsbr_thread_register(state_.get(), reader);
    }
  }

  // A reader starts offline. While offline, and when it is quiescent, it holds nothing shared and
  // is inside no driver.
  void online(unsigned reader) { rte_rcu_qsbr_thread_online(state_.get(), reader); }
  void offline(unsigned reader) { rte_rcu_qsbr_thread_offline(state_.get(), reader); }
  void quiescent(unsigned reader) { rte_rcu_qsbr_quiescent(state_.get(), reader); }

  Token start_grace_period() { return rte_rcu_qsbr_start(state_.get()); }
  bool has_passed(Token token) {
    const std::scoped_lock lock(checking_);
    return rte_rcu_qsbr_check(state_.get(), token, false) == 1;
  }

  // Sleeps where DPDK's would spin, since the reader may be waiting for this very CPU.
  void synchronize() {
    const Token token = start_grace_period();
    while (!has_passed(token)) std::this_thread::sleep_for(std::chrono::microseconds(100));
  }

 private:
  std::unique_ptr<rte_rcu_qsbr, decltype(&std::free)> state_;
  std::mutex checking_;  // Between writers: DPDK caches the last result in a plain word.
};

}  // namespace peerplane
