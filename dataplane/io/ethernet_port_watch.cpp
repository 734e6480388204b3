// The thread that watches one device.

#include <rte_dev.h>
#include <spdlog/spdlog.h>

#include <mutex>

#include "dataplane/io/ethernet_port.hpp"
#include "dataplane/os/system.hpp"

namespace peerplane {
namespace {

// ixgbe counts what a full ring drops by queue, and nowhere else. To other drivers these counters
// are a part of `ierrors`.
std::uint64_t count_ixgbe_drops(std::uint16_t port) {
  rte_eth_dev_info info{};
  if (rte_eth_dev_info_get(port, &info) != 0 || std::string_view(info.driver_name) != "net_ixgbe")
    return 0;
  // All queues count as the first, unless someone has mapped them otherwise.
  std::uint64_t id = 0;
  std::uint64_t dropped = 0;
  if (rte_eth_xstats_get_id_by_name(port, "rx_q0_errors", &id) == 0)
    rte_eth_xstats_get_by_id(port, &id, &dropped, 1);
  return dropped;
}

}  // namespace

void EthernetPort::watch(const std::stop_token& stop) {
  for (Instant attach_at = read_clock() + attach_period; !stop.stop_requested();
       std::this_thread::sleep_for(watch_period)) {
    if (running_) read_state();
    if (read_clock() < attach_at) continue;
    const std::uint64_t presence = device().presence();
    const bool has_changed = std::exchange(presence_, presence) != presence;
    const bool is_unfit = running_ ? !device().unread_queues().empty() : presence != 0;
    if (wants_reset_.exchange(false) || has_changed || is_unfit) reattach();
    attach_at = read_clock() + attach_period;
  }
}

void EthernetPort::read_state() {
  if (rte_eth_link link{}; rte_eth_link_get_nowait(id_, &link) == 0)
    link_up_ = link.link_status == RTE_ETH_LINK_UP && (!kernel_ || kernel_->has_carrier());
  rte_eth_stats stats{};
  if (rte_eth_stats_get(id_, &stats) != 0) return;
  missed_.set(earlier_drops_.missed + stats.imissed +
              (kernel_ ? kernel_->count_drops() : count_ixgbe_drops(id_)));
  errors_.set(earlier_drops_.errors + stats.ierrors + stats.oerrors);
  no_buffer_.set(earlier_drops_.no_buffer + stats.rx_nombuf);
}

void EthernetPort::reattach() {
  static std::mutex probing;  // DPDK's buses have no lock of their own.
  const std::scoped_lock lock(probing);
  if (rte_eth_dev_info info{}; id_ != RTE_MAX_ETHPORTS && rte_eth_dev_info_get(id_, &info) == 0) {
    if (running_) spdlog::warn("link {} has gone away or was reset", device().name());
    detach();
    rte_dev_remove(info.device);
  }
  if (presence_ == 0) return note_failure("it is missing");
  try {
    probe();
    configure(queues_);
    start_device();
    note_failure("");
    spdlog::info("link {} is attached", device().name());
  } catch (const std::runtime_error& error) {
    if (failure() != error.what()) spdlog::warn("{} Trying again.", error.what());
    note_failure(error.what());
  }
}

void EthernetPort::note_failure(const std::string& text) {
  const std::scoped_lock lock(failure_mutex_);
  failure_ = text;
}

std::string EthernetPort::failure() const {
  const std::scoped_lock lock(failure_mutex_);
  return failure_;
}

}  // namespace peerplane
