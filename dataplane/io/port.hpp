// One Ethernet device. The control thread sets it up; each of its queues has one worker.
#pragma once

#include <rte_ethdev.h>

#include <atomic>
#include <optional>

#include "dataplane/io/device.hpp"
#include "dataplane/io/mbuf.hpp"
#include "dataplane/io/memif_keeper.hpp"
#include "dataplane/wire/link_header.hpp"

namespace peerplane {

// Frames that the device dropped before we saw them.
struct DeviceDrops {
  std::uint64_t missed = 0;
  std::uint64_t errors = 0;
  std::uint64_t no_buffer = 0;
};

class Port {
 public:
  // Finds and configures the device. This and start() throw with the cause and what to try.
  Port(Device device, unsigned workers);
  Port(const Port&) = delete;
  Port& operator=(const Port&) = delete;
  ~Port();

  // `pool` and `rcu` outlive this. Callers of receive() and transmit() are readers of `rcu`.
  void start(const MbufPool& pool, Rcu& rcu);

  const Device& device() const { return device_; }
  const LinkAddress& address() const { return address_; }
  std::uint16_t queues() const { return queues_; }
  int socket() const { return rte_eth_dev_socket_id(id_); }
  // How many buffers the device may keep, over all its queues.
  unsigned buffers_held_to_receive() const;
  unsigned buffers_held_to_transmit() const;

  bool link_up() const;
  DeviceDrops drops() const;

  Burst receive(std::uint16_t queue, Burst room) const {
    if (!running_.load(std::memory_order_acquire)) return {};
    const Burst received = room.first(
        rte_eth_rx_burst(id_, queue, room.data(), static_cast<std::uint16_t>(room.size())));
    mark_taken_from_dpdk(received);
    return received;
  }

  // Returns how many, from the front, the device took.
  std::size_t transmit(std::uint16_t queue, Burst frames) const {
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
  Device device_;
  std::optional<MemifKeeper> memif_;
};

}  // namespace peerplane
