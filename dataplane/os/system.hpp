// The few things that the dataplane needs of the operating system.
#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <optional>
#include <string_view>
#include <utility>

#include "dataplane/base/bytes.hpp"
#include "dataplane/base/time.hpp"

namespace peerplane {

// The same in all threads and processes, until the machine is booted again.
Instant read_clock();
UnixTime read_wall_clock();
// The processor time of the calling thread.
Duration read_thread_clock();
// What the wall clock, as it is set now, showed at that instant.
inline UnixTime unix_time_of(Instant when) {
  return read_wall_clock() - (read_clock() - when);
}

// The time since the machine's boot, unless a time service has confirmed its wall clock.
std::optional<Duration> wall_clock_unconfirmed_for();

// Of this process, or 0 if the kernel does not say.
std::uint64_t resident_bytes();

// From the kernel, so that no two runs of a node have the same.
std::uint64_t random_seed();

// Throws std::system_error for errno.
[[noreturn]] void throw_errno(std::string_view what);

// All or nothing, and on disk when it returns. Throws std::system_error.
void replace_file(const std::filesystem::path& path, std::string_view text);

class FileDescriptor {
 public:
  FileDescriptor() = default;
  explicit FileDescriptor(int fd) : fd_(fd) {}
  FileDescriptor(FileDescriptor&& other) noexcept : fd_(std::exchange(other.fd_, -1)) {}
  FileDescriptor& operator=(FileDescriptor other) noexcept {
    std::swap(fd_, other.fd_);
    return *this;
  }
  ~FileDescriptor();

  // Empty if that fails.
  static FileDescriptor copy_of(int fd);

  int get() const { return fd_; }
  explicit operator bool() const { return fd_ >= 0; }
  [[nodiscard]] int release() { return std::exchange(fd_, -1); }

 private:
  int fd_ = -1;
};

// Wakes a thread that sleeps on its descriptor. Any thread may ring it.
class Doorbell {
 public:
  Doorbell();

  void ring() const;
  void silence() const;
  int fd() const { return event_.get(); }

 private:
  FileDescriptor event_;
};

// Address space that takes memory only as it is touched.
class LazyMemory {
 public:
  // With `huge`, transparent hugepages are asked for.
  LazyMemory(std::size_t size, bool huge);
  LazyMemory(const LazyMemory&) = delete;
  LazyMemory& operator=(const LazyMemory&) = delete;
  ~LazyMemory();

  MutableBytes bytes() const { return bytes_; }

 private:
  MutableBytes bytes_;
};

}  // namespace peerplane
