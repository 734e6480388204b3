#include "dataplane/os/system.hpp"

#include <fmt/core.h>
#include <sys/eventfd.h>
#include <sys/mman.h>
#include <unistd.h>

#include <string>
#include <system_error>

namespace peerplane {

Instant read_clock() {
  using std::chrono::steady_clock;
  static const Duration offset =
      std::chrono::system_clock::now().time_since_epoch() - steady_clock::now().time_since_epoch();
  return Instant(steady_clock::now().time_since_epoch() + offset);
}

std::uint64_t random_seed() {
  std::uint64_t seed = 0;
  if (getentropy(&seed, sizeof seed) != 0) throw_errno("cannot get random bytes");
  return seed;
}

void throw_errno(std::string_view what) {
  throw std::system_error(errno, std::generic_category(), std::string(what));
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
