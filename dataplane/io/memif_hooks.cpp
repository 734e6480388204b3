#include "dataplane/io/memif_hooks.hpp"

#include <dlfcn.h>
#include <rte_interrupts.h>
#include <sys/socket.h>
#include <sys/stat.h>

#include <atomic>
#include <mutex>

#include "dataplane/io/memif_doorbell.hpp"
#include "dataplane/os/system.hpp"

namespace peerplane {
namespace {

// The interrupt thread runs on while the process exits, so nothing here has a destructor.
std::atomic<Rcu*> ring_readers{nullptr};
std::atomic<bool> turns_peers_away{false};
std::mutex listeners_mutex;  // Repeats DPDK's own lock, which ThreadSanitizer cannot see.

// One registration of the driver's.
struct Watch {
  const rte_intr_handle* handle;
  rte_intr_callback_fn callback;
  void* argument;
  int fd;
};

// 0 unless it is an open socket. The number may have passed to a file of any other thread's.
ino_t identity_of(int fd) {
  struct stat status{};
  return fstat(fd, &status) == 0 && S_ISSOCK(status.st_mode) ? status.st_ino : 0;
}

struct Opening {
  Watch watch{};
  MemifSocket socket;
};
thread_local Opening* opening = nullptr;

int register_with_dpdk(const Watch& watch) {
  static auto* const original = reinterpret_cast<decltype(&rte_intr_callback_register)>(
      dlsym(RTLD_NEXT, "rte_intr_callback_register"));
  return original(watch.handle, watch.callback, watch.argument);
}

// No other driver listens on this kind of socket.
bool is_memif_listener(int fd) {
  const auto option = [fd](int name) {
    int value = 0;
    socklen_t size = sizeof value;
    return getsockopt(fd, SOL_SOCKET, name, &value, &size) == 0 ? value : 0;
  };
  return option(SO_ACCEPTCONN) != 0 && option(SO_TYPE) == SOCK_SEQPACKET;
}

void on_peer_dialling(void* argument) {
  std::unique_lock lock(listeners_mutex);
  const Watch listener = *static_cast<const Watch*>(argument);
  lock.unlock();
  if (turns_peers_away) {
    const FileDescriptor turned_away(accept4(listener.fd, nullptr, nullptr, SOCK_CLOEXEC));
  } else {
    socket_opened_by([&] { listener.callback(listener.argument); });
  }
}

int watch_socket(const Watch& watch) {
  if (opening != nullptr) {
    *opening = {watch, {watch.fd, identity_of(watch.fd)}};
    return 0;
  }
  if (!is_memif_listener(watch.fd)) return register_with_dpdk(watch);
  listen(watch.fd, SOMAXCONN);
  const std::scoped_lock lock(listeners_mutex);
  // Never freed: it is watched until the process ends.
  return register_with_dpdk({watch.handle, on_peer_dialling, new Watch(watch), watch.fd});
}

int forget_socket(Watch watch) {
  static auto* const original = reinterpret_cast<decltype(&rte_intr_callback_unregister)>(
      dlsym(RTLD_NEXT, "rte_intr_callback_unregister"));
  // A disconnect marks the port as not connected, comes here, and then unmaps the rings.
  if (Rcu* readers = ring_readers) readers->synchronize();
  MemifDoorbell::on_hang_up(watch.fd);
  if (is_memif_listener(watch.fd)) {
    watch.callback = on_peer_dialling;
    watch.argument = reinterpret_cast<void*>(-1);  // NOLINT(performance-no-int-to-ptr): any.
  }
  return original(watch.handle, watch.callback, watch.argument);
}

}  // namespace

bool MemifSocket::is_open() const {
  return identity != 0 && identity_of(fd) == identity;
}

// The socket is watched only if the driver still has it open at the end.
MemifSocket socket_opened_by(const std::function<void()>& driver) {
  Opening opened;
  opening = &opened;
  driver();
  opening = nullptr;
  if (!opened.socket.is_open() || register_with_dpdk(opened.watch) == 0) return opened.socket;
  shutdown(opened.socket.fd, SHUT_RDWR);  // Out of memory, so the client is to dial again.
  return {};
}

void set_memif_ring_readers(Rcu* readers) {
  ring_readers = readers;
}

void turn_memif_peers_away() {
  turns_peers_away = true;
}

}  // namespace peerplane

extern "C" int rte_intr_callback_register(const rte_intr_handle* intr_handle,
                                          rte_intr_callback_fn cb, void* cb_arg) {
  return peerplane::watch_socket({intr_handle, cb, cb_arg, rte_intr_fd_get(intr_handle)});
}

extern "C" int rte_intr_callback_unregister(const rte_intr_handle* intr_handle,
                                            rte_intr_callback_fn cb, void* cb_arg) {
  return peerplane::forget_socket({intr_handle, cb, cb_arg, rte_intr_fd_get(intr_handle)});
}
