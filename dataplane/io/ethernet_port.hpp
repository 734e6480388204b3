// A port that is a DPDK Ethernet device.
#pragma once

#include <rte_ethdev.h>

#include <atomic>
#include <optional>

#include "dataplane/io/memif_keeper.hpp"
#include "dataplane/io/port.hpp"

namespace peerplane {

class EthernetPort final : public Port {
 public:
  // Finds and configures the device.
  EthernetPort(Device device, unsigned workers);
  ~EthernetPort() override;

  void start(const MbufPool& pool, Rcu& rcu) override;

  std::uint16_t queues() const override { return queues_; }
  int socket() const override { return rte_eth_dev_socket_id(id_); }
  unsigned buffers_held_to_receive() const override;
  unsigned buffers_held_to_transmit() const override;
  bool link_up() const override;
  DeviceDrops drops() const override;

  Envelope envelope_to(const LinkAddress& station, Token token) const override {
    return {address_, station, token};
  }
  Envelope envelope_from(const LinkAddress& station) const override { return {station, address_}; }
  std::optional<LinkAddress> sender(Bytes frame) const override;
  std::string format(const LinkAddress& station) const override;

  Burst receive(std::uint16_t queue, Burst room) override {
    if (!running_.load(std::memory_order_acquire)) return {};
    const Burst received = room.first(
        rte_eth_rx_burst(id_, queue, room.data(), static_cast<std::uint16_t>(room.size())));
    mark_taken_from_dpdk(received);
    return received;
  }

  std::size_t transmit(std::uint16_t queue, Burst frames) override {
    if (!running_.load(std::memory_order_acquire)) return 0;
    mark_given_to_dpdk(frames);
    return rte_eth_tx_burst(id_, queue, frames.data(), static_cast<std::uint16_t>(frames.size()));
  }

 private:
  void probe();
  void configure(unsigned workers);
  void check(int result, std::string_view step) const;

  std::uint16_t id_ = RTE_MAX_ETHPORTS;
  std::uint16_t queues_ = 1;
  std::atomic<bool> running_{false};
  std::uint16_t rx_descriptors_ = 1024;
  std::uint16_t tx_descriptors_ = 1024;
  LinkAddress address_{};
  std::optional<MemifKeeper> memif_;
};

}  // namespace peerplane
