#include "control/backup/environment.hpp"

#include <fmt/core.h>

#include <atomic>
#include <condition_variable>
#include <exception>
#include <mutex>
#include <vector>

#include "control/admin/client.hpp"

namespace peerplane::backup {

Buffer CommandEnvironment::carry_out(Bytes order) {
  constexpr Duration patience = 11min;
  Buffer result;
  admin::check(admin::ask(socket_, {{"command", "ring-order"}}, patience, order, &result));
  return result;
}

Duration CommandEnvironment::uptime() {
  timespec now{};
  clock_gettime(CLOCK_BOOTTIME, &now);
  return now.tv_sec * 1s + now.tv_nsec * 1ns;
}

void CommandEnvironment::in_parallel(std::size_t count,
                                     const std::function<bool(std::size_t)>& work) {
  // Each chunk waits for several disks in turn. The more that wait at one, the more share a sync.
  constexpr std::size_t most_threads = 96;
  std::atomic<std::size_t> next = 0;
  std::exception_ptr failure;
  std::once_flag failed;
  const auto run = [&] {
    try {
      for (std::size_t number = next++; number < count && work(number);) number = next++;
    } catch (...) {
      std::call_once(failed, [&] { failure = std::current_exception(); });
    }
    next = count;
  };
  {
    std::vector<std::jthread> threads(std::min(count, most_threads));
    for (std::jthread& thread : threads) thread = std::jthread(run);
  }
  if (failure) std::rethrow_exception(failure);
}

std::jthread CommandEnvironment::repeat(Duration period, std::function<bool()> work) {
  return std::jthread([period, work = std::move(work)](const std::stop_token& stop) {
    std::mutex mutex;
    std::condition_variable_any stopped;
    std::unique_lock lock(mutex);
    while (!stopped.wait_for(lock, stop, period, [&] { return stop.stop_requested(); })) {
      if (!work()) return;
    }
  });
}

void CommandEnvironment::warn(const std::string& text) {
  fmt::print(stderr, "peerplane: warning: {}\n", text);
}

}  // namespace peerplane::backup
