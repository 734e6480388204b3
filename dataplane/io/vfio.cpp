#include "dataplane/io/vfio.hpp"

#include <fmt/core.h>
#include <linux/capability.h>
#include <rte_ethdev.h>
#include <rte_memory.h>
#include <sys/eventfd.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <array>

namespace peerplane {
namespace {

bool may_lock_any_amount() {
  __user_cap_header_struct header{.version = _LINUX_CAPABILITY_VERSION_3};
  std::array<__user_cap_data_struct, _LINUX_CAPABILITY_U32S_3> sets{};
  return syscall(SYS_capget, &header, sets.data()) == 0 &&
         (sets[0].effective & CAP_TO_MASK(CAP_IPC_LOCK)) != 0;
}

}  // namespace

void require_locked_memory(const Device& device) {
  std::error_code absent;
  const auto group = std::filesystem::read_symlink(
      "/sys/bus/pci/devices/" + device.pci_address() + "/iommu_group", absent);
  if (std::filesystem::exists("/dev/vfio/noiommu-" + group.filename().string(), absent)) return;
  std::uint64_t needed = 0;
  rte_memseg_walk(
      [](const rte_memseg_list* /*list*/, const rte_memseg* segment, void* sum) {
        *static_cast<std::uint64_t*>(sum) += segment->len;
        return 0;
      },
      &needed);
  rlimit limit{};
  if (may_lock_any_amount() || getrlimit(RLIMIT_MEMLOCK, &limit) != 0 || limit.rlim_cur >= needed)
    return;
  throw std::runtime_error(
      fmt::format("{}: link.dpdk: {} needs {} MiB of locked memory, and the limit is {} MiB. Use "
                  "the systemd unit, or `ulimit -l unlimited`.",
                  device.where(), device.name(), needed >> 20, limit.rlim_cur >> 20));
}

class ReceiveInterrupts::QueueWaker final : public Waker {
 public:
  QueueWaker(std::shared_ptr<Shared> shared, std::uint16_t queue, int event)
      : Waker(FileDescriptor::copy_of(event)), shared_(std::move(shared)), queue_(queue) {}

  void arm() override { call(rte_eth_dev_rx_intr_enable); }
  void disarm(bool has_fired) override {
    call(rte_eth_dev_rx_intr_disable);
    eventfd_t count = 0;
    if (has_fired && eventfd_read(fd(), &count) == 0) has_worked_ = true;
  }
  // Some drivers accept the request for interrupts, and never raise one.
  bool is_reliable() const override { return has_worked_; }

 private:
  void call(int (*function)(std::uint16_t, std::uint16_t)) {
    const std::scoped_lock lock(shared_->mutex);
    if (const auto port = shared_->port) function(*port, queue_);
  }

  std::shared_ptr<Shared> shared_;
  std::uint16_t queue_;
  bool has_worked_ = false;
};

ReceiveInterrupts::~ReceiveInterrupts() {
  const std::scoped_lock lock(shared_->mutex);
  shared_->port.reset();
}

std::shared_ptr<Waker> ReceiveInterrupts::waker(std::uint16_t queue, std::uint16_t queues) const {
  const std::uint16_t port = shared_->port.value();
  const int event = rte_eth_dev_rx_intr_ctl_q_get_fd(port, queue);
  // Where queues share a vector, one worker would turn it off while another sleeps on it.
  for (std::uint16_t other = 0; other < queues; ++other) {
    if (other != queue && rte_eth_dev_rx_intr_ctl_q_get_fd(port, other) == event) return nullptr;
  }
  return event < 0 ? nullptr : std::make_shared<QueueWaker>(shared_, queue, event);
}

}  // namespace peerplane
