#include "dataplane/os/system.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/eventfd.h>
#include <sys/mman.h>
#include <sys/timex.h>
#include <unistd.h>

#include <ctime>
#include <fstream>
#include <string>
#include <system_error>

namespace peerplane {

namespace {

Duration read_kernel_clock(clockid_t clock) {
  timespec time{};
  clock_gettime(clock, &time);
  return std::chrono::seconds(time.tv_sec) + Duration(time.tv_nsec);
}

}  // namespace

// A year is added so that Instant(), which stands for "long ago", is so just after a boot too.
Instant read_clock() {
  return Instant(read_kernel_clock(CLOCK_BOOTTIME) + 365 * 24h);
}

UnixTime read_wall_clock() {
  return UnixTime(read_kernel_clock(CLOCK_REALTIME));
}

Duration read_thread_clock() {
  return read_kernel_clock(CLOCK_THREAD_CPUTIME_ID);
}

std::uint64_t resident_bytes() {
  std::uint64_t mapped = 0;
  std::uint64_t resident = 0;
  std::ifstream("/proc/self/statm") >> mapped >> resident;
  return resident * sysconf(_SC_PAGESIZE);
}

std::optional<Duration> wall_clock_unconfirmed_for() {
  timex state{};
  const int result = adjtimex(&state);
  if (result >= 0 && result != TIME_ERROR) return std::nullopt;
  return read_kernel_clock(CLOCK_BOOTTIME);
}

std::uint64_t random_seed() {
  std::uint64_t seed = 0;
  if (getentropy(&seed, sizeof seed) != 0) throw_errno("cannot get random bytes");
  return seed;
}

void throw_errno(std::string_view what) {
  throw std::system_error(errno, std::generic_category(), std::string(what));
}

void replace_file(const std::filesystem::path& path, std::string_view text) {
  const std::string draft = path.string() + ".new";
  const FileDescriptor folder(open(path.parent_path().c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  const FileDescriptor file(open(draft.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0644));
  errno = file ? ENOSPC : errno;  // A short write sets none.
  if (!file || write(file.get(), text.data(), text.size()) != std::ssize(text) ||
      fsync(file.get()) != 0 || rename(draft.c_str(), path.c_str()) != 0 ||
      fsync(folder.get()) != 0) {
    throw_errno(fmt::format("cannot write {}", path.string()));
  }
}

FileDescriptor FileDescriptor::copy_of(int fd) {
  return FileDescriptor(fcntl(fd, F_DUPFD_CLOEXEC, 0));
}

FileDescriptor::~FileDescriptor() {
  if (fd_ >= 0) close(fd_);
}

Doorbell::Doorbell() : event_(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)) {
  if (!event_) throw_errno("cannot create an eventfd");
}

void Doorbell::ring() const {
  eventfd_write(event_.get(), 1);
}

void Doorbell::silence() const {
  eventfd_t rings = 0;
  eventfd_read(event_.get(), &rings);
}

LazyMemory::LazyMemory(std::size_t size, bool huge) {
  if (size == 0) return;
  void* start = mmap(nullptr, size, PROT_READ | PROT_WRITE,
                     MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (start == MAP_FAILED) throw_errno(fmt::format("cannot reserve {} MiB of memory", size >> 20));
  // Only advice: without it everything works, with more TLB misses.
  madvise(start, size, huge ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
  bytes_ = {static_cast<std::byte*>(start), size};
}

LazyMemory::~LazyMemory() {
  if (!bytes_.empty()) munmap(bytes_.data(), bytes_.size());
}

}  // namespace peerplane
