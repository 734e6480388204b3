// Mends faults of DPDK's memif driver that would let a peer's death crash this node. The driver has
// no hooks, so we stand in for the two functions with which it has its sockets watched.
//
// 1. On a disconnect it unmaps the rings without waiting for workers to leave them.
// 2. If a peer hangs up before it is greeted, the driver closes the new socket but leaves it
//    watched, and DPDK's interrupt thread panics.
// 3. When a server's port is closed, it frees the listener but leaves that watched too.
// 4. Only two peers can wait for a stalled server. The next blocks in connect(), and with it all
//    else that its interrupt thread does.
//
// One fault remains: a server leaks a descriptor if its peer dies between offering its memory and
// the end of the handshake.
#pragma once

#include <sys/types.h>

#include <functional>

#include "dataplane/io/rcu.hpp"

namespace peerplane {

// A connection to a peer, which the driver owns.
struct MemifSocket {
  int fd = -1;
  ino_t identity = 0;  // Tells it from a later one that has the same descriptor.

  bool is_open() const;
};

// Runs a part of the driver that may connect to one peer. Only the interrupt thread calls it.
MemifSocket socket_opened_by(const std::function<void()>& driver);

// Those whom a disconnect must wait for, or null. Only the interrupt thread calls it.
void set_memif_ring_readers(Rcu* readers);

// From now on, all who dial a memif server of this process are turned away. Any thread may call it.
void turn_memif_peers_away();

}  // namespace peerplane
