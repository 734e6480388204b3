#include "dataplane/io/ethernet_port.hpp"

#include <fmt/format.h>
#include <rte_dev.h>

#include <algorithm>
#include <stdexcept>

#include "dataplane/io/dpdk_log.hpp"
#include "dataplane/os/unix_socket.hpp"

namespace peerplane {
namespace {

bool is_memif_server(const Device& device) {
  const auto role = device.argument("role");
  return device.is("net_memif") && (role == "server" || role == "master");
}

}  // namespace

EthernetPort::EthernetPort(Device device, unsigned workers) : Port(std::move(device)) {
  probe();
  configure(workers);
}

EthernetPort::~EthernetPort() {
  if (memif_) return;
  if (running_) rte_eth_dev_stop(id_);
  rte_eth_dev_close(id_);
}

void EthernetPort::check(int result, std::string_view step) const {
  if (result >= 0) return;
  const std::string complaints = take_dpdk_complaints();
  throw std::runtime_error(
      fmt::format("{}: link.dpdk: cannot {} {}: {}. {}", device().where(), step, device().name(),
                  complaints.empty() ? rte_strerror(-result) : complaints, device().advice()));
}

void EthernetPort::probe() {
  // EAL has already probed the hardware devices, and any complaints are about those.
  if (device().is_virtual()) {
    if (is_memif_server(device()) && device().argument("socket-abstract") == "no") {
      // A second port of this process may share the socket, which the driver then knows.
      try {
        clear_stale_socket(device().argument("socket").value_or("/run/memif.sock"));
      } catch (const std::runtime_error&) {  // NOLINT(bugprone-empty-catch): probing reports it.
      }
    }
    take_dpdk_complaints();
    check(rte_dev_probe(device().text().c_str()), "open");
  }
  rte_dev_iterator matches{};
  const std::string name(device().is_virtual() ? device().name() : device().text());
  if (rte_eth_iterator_init(&matches, name.c_str()) == 0) {
    id_ = rte_eth_iterator_next(&matches);
    if (id_ != RTE_MAX_ETHPORTS) rte_eth_iterator_cleanup(&matches);
  }
  check(id_ == RTE_MAX_ETHPORTS ? -ENODEV : 0, "find");
}

void EthernetPort::configure(unsigned workers) {
  rte_eth_dev_info info{};
  check(rte_eth_dev_info_get(id_, &info), "query");
  const std::uint16_t most_queues = std::min(info.max_rx_queues, info.max_tx_queues);
  const std::uint64_t rss = info.flow_type_rss_offloads & RTE_ETH_RSS_NONFRAG_IPV6_UDP;

  rte_eth_conf conf{};
  if (device().is("net_af_packet") || device().is("net_af_xdp")) {
    queues_ = most_queues;  // The kernel fills every queue that the device string asked for.
  } else if (rss != 0 && workers > 1 && most_queues > 1) {
    queues_ = static_cast<std::uint16_t>(std::min<unsigned>(workers, most_queues));
    conf.rxmode.mq_mode = RTE_ETH_MQ_RX_RSS;
    conf.rx_adv_conf.rss_conf.rss_hf = rss;
  }
  check(rte_eth_dev_configure(id_, queues_, queues_, &conf), "configure");
  check(rte_eth_dev_adjust_nb_rx_tx_desc(id_, &rx_descriptors_, &tx_descriptors_), "size");

  rte_ether_addr mac{};
  check(rte_eth_macaddr_get(id_, &mac), "read the address of");
  std::ranges::copy(mac.addr_bytes, address_.begin());
}

void EthernetPort::start(const MbufPool& pool, Rcu& rcu) {
  for (std::uint16_t queue = 0; queue < queues_; ++queue) {
    check(rte_eth_rx_queue_setup(id_, queue, rx_descriptors_, socket(), nullptr, pool.get()),
          "set up a receive queue of");
    check(rte_eth_tx_queue_setup(id_, queue, tx_descriptors_, socket(), nullptr),
          "set up a transmit queue of");
  }
  if (device().is("net_memif")) {
    memif_.emplace(id_, !is_memif_server(device()), running_, rcu);
    return check(memif_->start_error(), "start");
  }
  check(rte_eth_dev_start(id_), "start");
  running_ = true;
  // Hellos are multicast. A device that has no such switch has no filter either.
  if (const int result = rte_eth_allmulticast_enable(id_); result != -ENOTSUP) {
    check(result, "accept multicast on");
  }
}

// memif and af_packet copy, and keep nothing. af_xdp also fills a ring of 2,048.
unsigned EthernetPort::buffers_held_to_receive() const {
  if (device().is("net_af_packet")) return 0;
  if (device().is("net_memif") && device().argument("zero-copy") != "yes") return 0;
  return queues_ * (rx_descriptors_ + (device().is_virtual() ? 2048 : 0));
}

unsigned EthernetPort::buffers_held_to_transmit() const {
  return buffers_held_to_receive() == 0 ? 0 : queues_ * std::max<unsigned>(tx_descriptors_, 2048);
}

bool EthernetPort::link_up() const {
  rte_eth_link link{};
  // A memif port is restarted by another thread, but its link word may be read at any time.
  return running_ && rte_eth_link_get_nowait(id_, &link) == 0 &&
         link.link_status == RTE_ETH_LINK_UP;
}

DeviceDrops EthernetPort::drops() const {
  rte_eth_stats stats{};
  if (memif_ || rte_eth_stats_get(id_, &stats) != 0) return {};  // memif counts none.
  return {stats.imissed, stats.ierrors + stats.oerrors, stats.rx_nombuf};
}

std::optional<LinkAddress> EthernetPort::sender(Bytes frame) const {
  const LinkAddress to = Envelope::destination(frame);
  if (to != all_stations && to != address_) return std::nullopt;
  return Envelope::source(frame);
}

std::string EthernetPort::format(const LinkAddress& station) const {
  return fmt::format("{:02x}", fmt::join(std::span(station).first(mac_size), ":"));
}

}  // namespace peerplane
