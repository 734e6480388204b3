// Preloaded into a daemon, it moves that process's clocks as a step or a suspend would.
//
// The file named by $SHIFTED_CLOCK holds two 64-bit counts of nanoseconds, which a test may change
// at any time: how far the wall clock has been stepped, and how long the machine was suspended.
// CLOCK_MONOTONIC counts neither.

#include <dlfcn.h>
#include <fcntl.h>
#include <sys/mman.h>

#include <atomic>
#include <cstdint>
#include <cstdlib>
#include <ctime>

namespace {

struct Shifts {
  std::atomic<std::int64_t> stepped;
  std::atomic<std::int64_t> suspended;
};

const Shifts* map_shifts() {
  const char* path = std::getenv("SHIFTED_CLOCK");
  const int file = path != nullptr ? open(path, O_RDONLY | O_CLOEXEC) : -1;
  void* shifts = mmap(nullptr, sizeof(Shifts), PROT_READ, MAP_SHARED, file, 0);
  if (shifts == MAP_FAILED) std::abort();
  return static_cast<const Shifts*>(shifts);
}

}  // namespace

// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): libc's names are reserved.
extern "C" int clock_gettime(clockid_t clock, timespec* time) noexcept {
  static const auto real =
      reinterpret_cast<int (*)(clockid_t, timespec*)>(dlsym(RTLD_NEXT, "clock_gettime"));
  static const Shifts* const shifts = map_shifts();
  const int result = real(clock, time);
  if (result != 0 || (clock != CLOCK_REALTIME && clock != CLOCK_BOOTTIME)) return result;
  constexpr std::int64_t second = 1'000'000'000;
  const std::int64_t shifted = time->tv_sec * second + time->tv_nsec + shifts->suspended +
                               (clock == CLOCK_REALTIME ? shifts->stepped.load() : 0);
  *time = {shifted / second, shifted % second};
  return 0;
}
