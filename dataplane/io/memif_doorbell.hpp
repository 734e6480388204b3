// Lets a memif peer wake this node's worker.
//
// The memif protocol has a doorbell: a sender writes to the ring's eventfd unless the receiver has
// set a mask flag in the ring. DPDK's driver rings it, but always sets the flag itself, and offers
// no way to reach either. So we read along with the handshake, which names both, and map the
// ring's header for ourselves. For that we stand in for sendmsg and recvmsg, and look at messages
// on DPDK's interrupt thread only.
//
// The peer needs no part in this, so any memif sender wakes us.
#pragma once

#include <string>

#include "dataplane/io/memif_hooks.hpp"
#include "dataplane/io/waker.hpp"
#include "dataplane/os/device.hpp"

namespace peerplane {

// Only the interrupt thread makes, uses and destroys one.
class MemifDoorbell {
 public:
  // `slot` gets a waker with each connection, unless the handshake was not understood.
  MemifDoorbell(const Device& device, WakerSlot& slot);
  MemifDoorbell(const MemifDoorbell&) = delete;
  MemifDoorbell& operator=(const MemifDoorbell&) = delete;
  ~MemifDoorbell();

  // A client has made a new connection.
  void on_dialled(MemifSocket socket) { socket_ = socket; }
  // The driver is about to close this socket.
  static void on_hang_up(int fd);

 private:
  friend class MemifHandshakes;

  WakerSlot& slot_;
  // By these a server's connection is known.
  bool is_server_;
  std::string socket_name_;
  std::uint32_t id_ = 0;
  MemifSocket socket_;
};

}  // namespace peerplane
