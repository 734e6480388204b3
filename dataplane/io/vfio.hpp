// What is special to a NIC that is bound to vfio-pci.
#pragma once

#include <memory>
#include <mutex>

#include "dataplane/io/waker.hpp"
#include "dataplane/os/device.hpp"

namespace peerplane {

// The IOMMU lets a NIC reach only memory that is locked. Past the limit on that, DPDK carries on,
// and the NIC silently drops every frame. Throws std::runtime_error if that has happened.
void require_locked_memory(const Device& device);

// The receive interrupts of a port that was started with them.
class ReceiveInterrupts {
 public:
  explicit ReceiveInterrupts(std::uint16_t port) { shared_->port = port; }
  ReceiveInterrupts(const ReceiveInterrupts&) = delete;
  ReceiveInterrupts& operator=(const ReceiveInterrupts&) = delete;
  // From then on, its wakers leave the port alone.
  ~ReceiveInterrupts();

  // Null if the driver has no interrupt for this queue alone.
  std::shared_ptr<Waker> waker(std::uint16_t queue, std::uint16_t queues) const;

 private:
  class QueueWaker;

  struct Shared {
    std::mutex mutex;  // Some NICs have one register for the masks of all queues.
    std::optional<std::uint16_t> port;
  };

  std::shared_ptr<Shared> shared_ = std::make_shared<Shared>();
};

}  // namespace peerplane
