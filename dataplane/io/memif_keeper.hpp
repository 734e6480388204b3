// What DPDK's memif driver leaves to its user if a peer is to die and come back.
//
// 1. A client connects only when its port starts, so the port is restarted until it is connected.
// 2. The driver handles its socket on DPDK's interrupt thread, without a lock against start, stop
//    and close. Those therefore run on that thread too.
//
// What the driver gets wrong is mended in memif_hooks.hpp.
#pragma once

#include <atomic>
#include <cstdint>
#include <optional>

#include "dataplane/base/time.hpp"
#include "dataplane/io/memif_doorbell.hpp"
#include "dataplane/io/rcu.hpp"

namespace peerplane {

class MemifKeeper {
 public:
  // Starts the port. `running` is set while workers may use it. Returns, in start_error(), the
  // negative errno of a server that cannot start; a client just tries again.
  MemifKeeper(std::uint16_t port_id, const Device& device, std::atomic<bool>& running, Rcu& rcu,
              WakerSlot& waker);
  MemifKeeper(const MemifKeeper&) = delete;
  MemifKeeper& operator=(const MemifKeeper&) = delete;
  // Stops and closes the port.
  ~MemifKeeper();

  // For a port that never had a keeper.
  static void close(std::uint16_t port_id);

  int start_error() const { return start_error_; }

 private:
  static constexpr Duration check_period = 50ms;
  // A server turns a handshake down while it is starting, or for good if it has no such id.
  static constexpr Duration first_pause = 100ms;
  static constexpr Duration longest_pause = 2s;

  static void on_alarm(void* keeper);
  void check();
  void stop();

  std::uint16_t port_id_;
  std::atomic<bool>& running_;
  Rcu& rcu_;
  int start_error_ = 0;
  MemifSocket socket_;
  std::optional<MemifDoorbell> doorbell_;
  Instant dial_at_;
  Duration pause_ = first_pause;
};

}  // namespace peerplane
