#include "dataplane/io/eal.hpp"

#include <fmt/format.h>
#include <rte_eal.h>
#include <rte_errno.h>
#include <rte_launch.h>
#include <rte_lcore.h>
#include <rte_mbuf_core.h>
#include <rte_pci.h>
#include <sched.h>
#include <spdlog/spdlog.h>
#include <unistd.h>

#include <algorithm>
#include <numeric>

#include "dataplane/base/input_error.hpp"
#include "dataplane/base/invariant.hpp"
#include "dataplane/os/system.hpp"

namespace peerplane {
namespace {

constexpr unsigned control_lcore = RTE_MAX_LCORE - 1;

std::vector<unsigned> allowed_cpus() {
  cpu_set_t set;
  if (sched_getaffinity(0, sizeof set, &set) != 0) throw_errno("cannot read the CPU affinity");
  std::vector<unsigned> cpus;
  for (unsigned cpu = 0; cpu < CPU_SETSIZE; ++cpu) {
    if (CPU_ISSET(cpu, &set)) cpus.push_back(cpu);
  }
  return cpus;
}

// Removes the user's --lcores from `args`, and returns its value.
std::optional<std::string> take_lcore_map(std::vector<std::string>& args) {
  constexpr std::string_view joined = "--lcores=";
  for (auto arg = args.begin(); arg != args.end(); ++arg) {
    const bool split = *arg == "--lcores" && arg + 1 != args.end();
    if (!split && !arg->starts_with(joined)) continue;
    std::string map = split ? arg[1] : arg->substr(joined.size());
    args.erase(arg, arg + (split ? 2 : 1));
    return map;
  }
  return std::nullopt;
}

std::string worker_lcore_map(const std::vector<unsigned>& cpus) {
  if (cpus.empty()) return fmt::format("0@({})", fmt::join(allowed_cpus(), ","));
  std::vector<std::string> parts;
  for (const unsigned cpu : cpus) {
    // Not our own affinity: isolated CPUs are outside it, and are the ones to use.
    if (const long present = sysconf(_SC_NPROCESSORS_CONF); cpu >= present) {
      throw InputError(
          "dataplane.lcores names CPU {}, but this machine has CPUs 0 to {}; a CPU "
          "may be named twice",
          cpu, present - 1);
    }
    parts.push_back(fmt::format("{}@{}", parts.size(), cpu));
  }
  return fmt::to_string(fmt::join(parts, ","));
}

// The control thread keeps off the workers' CPUs where it can.
std::string control_lcore_map(const std::vector<unsigned>& worker_cpus) {
  std::vector<unsigned> spare = allowed_cpus();
  std::erase_if(spare, [&](unsigned cpu) { return std::ranges::count(worker_cpus, cpu) > 0; });
  return fmt::format("{}@({})", control_lcore,
                     fmt::join(spare.empty() ? allowed_cpus() : spare, ","));
}

bool has_option(const std::vector<std::string>& args, std::string_view option) {
  return std::ranges::any_of(args, [&](const std::string& arg) { return arg.starts_with(option); });
}

void add_memory_arguments(const DataplaneSettings& settings, std::vector<std::string>& args) {
  if (settings.uses_hugepages()) {
    if (!has_option(args, "--huge-dir") && !has_option(args, "--huge-unlink") &&
        !has_option(args, "--legacy-mem")) {
      args.emplace_back("--in-memory");
    }
    return;
  }
  args.insert(args.end(), {"--no-huge", "--no-shconf"});
  if (has_option(args, "-m")) return;
  // An upper bound for the pools that Dataplane makes. Only what they use is ever touched.
  const std::size_t for_each_device = settings.frame_room() > RTE_MBUF_DEFAULT_DATAROOM ? 128 : 64;
  const std::size_t megabytes =
      64 + (for_each_device * settings.devices.size() + 16) * settings.workers();
  args.insert(args.end(), {"-m", std::to_string(megabytes)});
}

}  // namespace

bool DataplaneSettings::uses_hugepages() const {
  return hugepages.value_or(has_hardware()) && !has_option(eal_args, "--no-huge");
}

bool DataplaneSettings::has_fixed_memory() const {
  return uses_hugepages() || has_option(eal_args, "-m");
}

std::size_t DataplaneSettings::frame_room() const {
  const auto is_large = [](const Device& device) { return device.mtu() > ethernet_mtu; };
  return std::ranges::any_of(devices, is_large) ? Device::large_frame_room
                                                : RTE_MBUF_DEFAULT_DATAROOM;
}

Eal::Eal(const DataplaneSettings& settings) : lcore_ids_(settings.workers()) {
  std::vector<std::string> args = settings.eal_args;
  const auto user_map = take_lcore_map(args);
  std::iota(lcore_ids_.begin(), lcore_ids_.end(), 0);
  if (user_map && !settings.lcores.empty()) lcore_ids_ = settings.lcores;
  args.insert(args.begin(), {"peerplane", settings.telemetry ? "--telemetry" : "--no-telemetry",
                             "--main-lcore", std::to_string(control_lcore), "--lcores",
                             (user_map ? *user_map : worker_lcore_map(settings.lcores)) + "," +
                                 control_lcore_map(settings.lcores)});
  add_memory_arguments(settings, args);
  // No device is touched unless the configuration names it.
  if (!settings.has_hardware()) args.emplace_back("--no-pci");
  for (const Device& device : settings.devices) {
    if (rte_pci_addr address{};
        !device.is_virtual() &&
        rte_pci_addr_parse(std::string(device.name()).c_str(), &address) != 0) {
      throw InputError("{}: link.dpdk: {} is neither a PCI address nor a virtual device. {}",
                       device.where(), device.name(), device.advice());
    }
    if (!device.is_virtual()) args.insert(args.end(), {"--allow", device.text()});
  }

  spdlog::debug("starting DPDK: {}", fmt::join(args, " "));
  std::vector<char*> argv(args.size() + 1);
  std::ranges::transform(args, argv.begin(), [](std::string& arg) { return arg.data(); });
  if (rte_eal_init(static_cast<int>(args.size()), argv.data()) < 0) {
    const std::string reason = rte_strerror(rte_errno);
    const auto hardware = std::ranges::find_if_not(settings.devices, &Device::is_virtual);
    throw std::runtime_error(
        fmt::format("DPDK did not start: {} (it said: {}). Run peerplaned with --check, and look "
                    "at dataplane.eal_args and dataplane.lcores. {}",
                    reason, take_dpdk_complaints(),
                    hardware != settings.devices.end() ? hardware->advice() : ""));
  }
  for (const unsigned id : lcore_ids_) {
    if (id >= control_lcore || rte_lcore_is_enabled(id) == 0 ||
        std::ranges::count(lcore_ids_, id) > 1) {
      throw InputError(
          "with --lcores in dataplane.eal_args, dataplane.lcores must name distinct "
          "lcores that it defines; {} is not one",
          id);
    }
  }
}

// rte_eal_cleanup is left out: it unmaps memory that the interrupt thread is still using, and that
// crashes one exit in a few. The ports are closed by now, and nothing of ours is kept in files.
Eal::~Eal() {
  join();
}

int Eal::socket_of(unsigned worker) const {
  return static_cast<int>(rte_lcore_to_socket_id(lcore_ids_[worker]));
}

// `running` repeats DPDK's own hand-over, which ThreadSanitizer cannot see inside the library.
void Eal::launch(unsigned worker, std::function<void()> body) {
  Launch& launch = *launches_.emplace_back(std::make_unique<Launch>());
  launch.body = std::move(body);
  launch.running.store(true, std::memory_order_release);
  const auto run = [](void* argument) {
    auto& self = *static_cast<Launch*>(argument);
    if (self.running.load(std::memory_order_acquire)) self.body();
    self.running.store(false, std::memory_order_release);
    return 0;
  };
  invariant(rte_eal_remote_launch(run, &launch, lcore_ids_[worker]) == 0, "an lcore is busy");
}

void Eal::run(unsigned worker, const std::function<void()>& body) {
  std::exception_ptr failure;
  launch(worker, [&] {
    try {
      body();
    } catch (...) {
      failure = std::current_exception();
    }
  });
  join();
  if (failure) std::rethrow_exception(failure);
}

void Eal::join() {
  for (const auto& launch : launches_) {
    // Not rte_eal_wait_lcore alone, which would spin on a CPU that a worker may need.
    while (launch->running.load(std::memory_order_acquire)) usleep(2000);
  }
  rte_eal_mp_wait_lcore();
  launches_.clear();
}

}  // namespace peerplane
