// Keeps many chunks in flight, since each waits for several disks in turn.
#pragma once

#include <atomic>
#include <exception>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

namespace peerplane::backup {

// Calls `work` with numbers from 0 up to `count`, until one call returns false. The first exception
// stops them all, and is thrown on.
inline void in_parallel(std::size_t count, const std::function<bool(std::size_t)>& work) {
  // The more that wait at a holder, the more share one sync.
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

}  // namespace peerplane::backup
