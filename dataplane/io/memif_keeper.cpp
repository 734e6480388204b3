#include "dataplane/io/memif_keeper.hpp"

#include <rte_alarm.h>
#include <rte_ethdev.h>

#include <mutex>
#include <thread>

#include "dataplane/base/invariant.hpp"
#include "dataplane/os/system.hpp"

namespace peerplane {
namespace {

unsigned keepers = 0;  // Only the interrupt thread uses it.

void set_alarm(Duration delay, rte_eal_alarm_callback callback, void* argument) {
  invariant(rte_eal_alarm_set(delay / 1us, callback, argument) == 0, "DPDK refused an alarm");
}

void run_on_interrupt_thread(const std::function<void()>& work) {
  static std::mutex one_at_a_time;
  static std::atomic<const std::function<void()>*> pending;
  const std::scoped_lock lock(one_at_a_time);
  pending = &work;
  set_alarm(
      1us,
      [](void*) {
        (*pending.load())();
        pending = nullptr;
      },
      nullptr);
  while (pending != nullptr) std::this_thread::sleep_for(100us);
}

}  // namespace

MemifKeeper::MemifKeeper(std::uint16_t port_id, const Device& device, std::atomic<bool>& running,
                         Rcu& rcu, WakerSlot& waker)
    : port_id_(port_id), running_(running), rcu_(rcu) {
  run_on_interrupt_thread([&] {
    ++keepers;
    set_memif_ring_readers(&rcu_);
    doorbell_.emplace(device, waker);
    if (!device.is_memif_server()) return check();
    start_error_ = rte_eth_dev_start(port_id_);
    running_ = start_error_ == 0;
  });
}

MemifKeeper::~MemifKeeper() {
  run_on_interrupt_thread([&] {
    rte_eal_alarm_cancel(on_alarm, this);
    if (running_) stop();
    rte_eth_dev_close(port_id_);
    doorbell_.reset();
    if (--keepers == 0) set_memif_ring_readers(nullptr);
  });
}

void MemifKeeper::close(std::uint16_t port_id) {
  run_on_interrupt_thread([port_id] { rte_eth_dev_close(port_id); });
}

void MemifKeeper::on_alarm(void* keeper) {
  static_cast<MemifKeeper*>(keeper)->check();
}

void MemifKeeper::check() {
  const Instant now = read_clock();
  rte_eth_link link{};
  if (rte_eth_link_get_nowait(port_id_, &link) == 0 && link.link_status == RTE_ETH_LINK_UP) {
    dial_at_ = now;
    pause_ = first_pause;
  } else if (now >= dial_at_ && !socket_.is_open()) {
    // A stalled server is waited for: more connections would fill its backlog, and then block.
    if (running_) stop();
    socket_ = socket_opened_by([this] { running_ = rte_eth_dev_start(port_id_) == 0; });
    doorbell_->on_dialled(socket_);
    if (running_) {
      dial_at_ = now + pause_;
      pause_ = std::min(2 * pause_, longest_pause);
    }
  }
  set_alarm(check_period, on_alarm, this);
}

void MemifKeeper::stop() {
  running_ = false;
  rcu_.synchronize();
  rte_eth_dev_stop(port_id_);
}

}  // namespace peerplane
