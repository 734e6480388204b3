// DPDK's environment and its lcores. There is one in a process, made on the thread that becomes
// the control thread, and it outlives every other DPDK object.
#pragma once

#include <algorithm>
#include <atomic>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "dataplane/io/dpdk_log.hpp"
#include "dataplane/os/device.hpp"

namespace peerplane {

struct DataplaneSettings {
  // One worker for each. They are CPUs, unless eal_args has --lcores to define them. If there are
  // none, one worker runs on any CPU.
  std::vector<unsigned> lcores;
  bool poll = false;
  std::optional<bool> hugepages;  // Unset: only for hardware devices.
  std::vector<std::string> eal_args;
  std::vector<Device> devices;
  bool telemetry = false;

  bool has_hardware() const { return !std::ranges::all_of(devices, &Device::is_virtual); }
  bool uses_hugepages() const;
  // The operator has reserved it, or set its size, and so it may have no room for larger buffers.
  bool has_fixed_memory() const;
  // Of each packet buffer.
  std::size_t frame_room() const;
  unsigned workers() const { return lcores.empty() ? 1 : static_cast<unsigned>(lcores.size()); }
};

class Eal {
 public:
  // Throws with the cause and what to try.
  explicit Eal(const DataplaneSettings& settings);
  Eal(const Eal&) = delete;
  Eal& operator=(const Eal&) = delete;
  ~Eal();

  // The NUMA node of this worker.
  int socket_of(unsigned worker) const;
  // Runs `body` on this worker's lcore.
  void launch(unsigned worker, std::function<void()> body);
  // As that, but it waits for `body`, and passes on what that throws.
  void run(unsigned worker, const std::function<void()>& body);
  // Waits for all that were launched.
  void join();

 private:
  struct Launch {
    std::function<void()> body;
    std::atomic<bool> running{true};
  };

  DpdkLog log_;
  std::vector<unsigned> lcore_ids_;
  std::vector<std::unique_ptr<Launch>> launches_;
};

}  // namespace peerplane
