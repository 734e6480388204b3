// The thread that watches one device.

#include <rte_dev.h>
#include <spdlog/spdlog.h>

#include <mutex>

#include "dataplane/io/ethernet_port.hpp"
#include "dataplane/os/system.hpp"

namespace peerplane {

void EthernetPort::watch(const std::stop_token& stop) {
  for (Instant attach_at = read_clock() + attach_period; !stop.stop_requested();
       std::this_thread::sleep_for(watch_period)) {
    if (running_) read_state();
    if (read_clock() < attach_at) continue;
    const unsigned presence = device().presence();
    const bool has_changed = std::exchange(presence_, presence) != presence;
    if (wants_reset_.exchange(false) || has_changed || (presence != 0 && !running_)) reattach();
    attach_at = read_clock() + attach_period;
  }
}

void EthernetPort::read_state() {
  if (rte_eth_link link{}; rte_eth_link_get_nowait(id_, &link) == 0)
    link_up_ = link.link_status == RTE_ETH_LINK_UP;
  rte_eth_stats stats{};
  if (rte_eth_stats_get(id_, &stats) != 0) return;
  // ixgbe counts what a full ring drops by queue, and nowhere else.
  if (!device().is_virtual()) {
    for (const std::uint64_t dropped : stats.q_errors) stats.imissed += dropped;
  }
  missed_.set(stats.imissed);
  errors_.set(stats.ierrors + stats.oerrors);
  no_buffer_.set(stats.rx_nombuf);
}

void EthernetPort::reattach() {
  static std::mutex probing;  // DPDK's buses have no lock of their own.
  const std::scoped_lock lock(probing);
  if (rte_eth_dev_info info{}; id_ != RTE_MAX_ETHPORTS && rte_eth_dev_info_get(id_, &info) == 0) {
    if (running_) spdlog::warn("link {} has gone away or was reset", device().name());
    detach();
    rte_dev_remove(info.device);
  }
  if (presence_ == 0) return;
  try {
    probe();
    configure(queues_);
    start_queues();
    last_failure_.clear();
    spdlog::info("link {} is attached", device().name());
  } catch (const std::runtime_error& error) {
    if (std::exchange(last_failure_, error.what()) != error.what())
      spdlog::warn("{} Trying again.", error.what());
  }
}

}  // namespace peerplane
