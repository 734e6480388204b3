#include "dataplane/io/memif_doorbell.hpp"

#include <dlfcn.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include <atomic>
#include <charconv>
#include <map>
#include <vector>

namespace peerplane {
namespace {

// What we need of version 2.0 of the memif protocol. A client sends all but `connected`.
namespace memif {

constexpr std::size_t message_size = 128;
enum class Type : std::uint16_t { init = 3, add_region = 4, add_ring = 5, connected = 7 };

struct [[gnu::packed]] Init {
  std::uint16_t version = 0;
  std::uint32_t id = 0;
};
// It comes with the ring's eventfd.
struct [[gnu::packed]] AddRing {
  static constexpr std::uint16_t towards_server = 1;

  std::uint16_t flags = 0;
  std::uint16_t index = 0;
  std::uint16_t region = 0;
  std::uint32_t offset = 0;
};
struct RingHeader {
  static constexpr std::uint32_t right_cookie = 0x3E31F20;
  static constexpr std::uint16_t masked = 1;

  std::uint32_t cookie = 0;
  std::uint16_t flags = 0;
};

}  // namespace memif

class MemifWaker final : public Waker {
 public:
  // Null unless a ring lies at `offset` in the region.
  static std::shared_ptr<Waker> map(int region, std::size_t offset, FileDescriptor event) {
    struct stat status{};
    if (!event || fstat(region, &status) != 0 || offset % sizeof(memif::RingHeader) != 0 ||
        std::cmp_greater(offset + sizeof(memif::RingHeader), status.st_size)) {
      return nullptr;
    }
    const std::size_t within = offset % page_size();
    void* page = mmap(nullptr, page_size(), PROT_READ | PROT_WRITE, MAP_SHARED, region,
                      static_cast<off_t>(offset - within));
    if (page == MAP_FAILED) return nullptr;
    auto waker = std::make_shared<MemifWaker>(std::move(event), page, within);
    return waker->ring_.cookie == memif::RingHeader::right_cookie ? waker : nullptr;
  }

  MemifWaker(FileDescriptor event, void* page, std::size_t within)
      : Waker(std::move(event)),
        page_(page),
        ring_(*reinterpret_cast<memif::RingHeader*>(static_cast<std::byte*>(page) + within)) {}
  ~MemifWaker() override { munmap(page_, page_size()); }

  void arm() override {
    std::uint64_t rings = 0;
    if (std::exchange(has_fired_, false)) std::ignore = read(fd(), &rings, sizeof rings);
    std::atomic_ref(ring_.flags).store(0, std::memory_order_relaxed);
  }
  void disarm(bool has_fired) override {
    has_fired_ = has_fired;
    std::atomic_ref(ring_.flags).store(memif::RingHeader::masked, std::memory_order_relaxed);
  }

 private:
  static std::size_t page_size() { return sysconf(_SC_PAGESIZE); }

  void* page_;
  memif::RingHeader& ring_;
  bool has_fired_ = false;
};

FileDescriptor descriptor_in(const msghdr& message) {
  const cmsghdr* control = CMSG_FIRSTHDR(&message);
  auto* const header = const_cast<msghdr*>(&message);
  for (; control != nullptr; control = CMSG_NXTHDR(header, const_cast<cmsghdr*>(control))) {
    if (control->cmsg_level != SOL_SOCKET || control->cmsg_type != SCM_RIGHTS) continue;
    const int fd = load<int>(reinterpret_cast<const std::byte*>(CMSG_DATA(control)));
    return FileDescriptor::copy_of(fd);
  }
  return {};
}

// Without the zero that begins an abstract one.
std::string name_of_socket(int fd) {
  sockaddr_un address{};
  socklen_t size = sizeof address;
  getsockname(fd, reinterpret_cast<sockaddr*>(&address), &size);
  const std::string_view path(address.sun_path, sizeof address.sun_path);
  const std::string_view name = path.substr(path[0] == '\0' ? 1 : 0);
  return std::string(name.substr(0, name.find('\0')));
}

}  // namespace

// The handshakes that are under way, and the doorbells that wait for them.
class MemifHandshakes {
 public:
  // Null on every thread but the interrupt thread, and there while no doorbell exists.
  static thread_local MemifHandshakes* current;

  void observe(int fd, const msghdr& message, bool is_outgoing) {
    Bytes bytes(static_cast<const std::byte*>(message.msg_iov[0].iov_base),
                message.msg_iov[0].iov_len);
    memif::Type type{};
    if (!take(bytes, type)) return;
    if (memif::Init init; type == memif::Type::init && take(bytes, init))
      handshakes[fd] = {.is_server = !is_outgoing, .id = init.id};
    const auto found = handshakes.find(fd);
    if (found == handshakes.end()) return;
    Handshake& handshake = found->second;

    // Rings lie in the first region. Any others hold buffers only.
    if (std::uint16_t index = 0;
        type == memif::Type::add_region && take(bytes, index) && index == 0)
      handshake.region = descriptor_in(message);
    if (memif::AddRing ring;
        type == memif::Type::add_ring && take(bytes, ring) && ring.index == 0 && ring.region == 0 &&
        ((ring.flags & memif::AddRing::towards_server) != 0) == handshake.is_server) {
      handshake.offset = ring.offset;
      handshake.event = descriptor_in(message);
    }
    if (type == memif::Type::connected) {
      complete(fd, handshake);
      handshakes.erase(found);
    }
  }

  struct Handshake {
    bool is_server = false;
    std::uint32_t id = 0;
    FileDescriptor region;
    std::uint32_t offset = 0;
    FileDescriptor event;
  };

  std::map<int, Handshake> handshakes;  // By socket.
  std::vector<MemifDoorbell*> doorbells;

 private:
  void complete(int fd, Handshake& handshake) {
    for (MemifDoorbell* doorbell : doorbells) {
      const bool is_its =
          doorbell->is_server_ == handshake.is_server &&
          (handshake.is_server
               ? doorbell->id_ == handshake.id && doorbell->socket_name_ == name_of_socket(fd)
               : doorbell->socket_.fd == fd && doorbell->socket_.is_open());
      if (!is_its) continue;
      doorbell->socket_.fd = fd;
      doorbell->slot_.set(
          MemifWaker::map(handshake.region.get(), handshake.offset, std::move(handshake.event)));
      return;
    }
  }
};

thread_local MemifHandshakes* MemifHandshakes::current = nullptr;

MemifDoorbell::MemifDoorbell(const Device& device, WakerSlot& slot)
    : slot_(slot), is_server_(device.is_memif_server()), socket_name_(device.memif_socket()) {
  const std::string_view id = device.argument("id").value_or("0");
  std::from_chars(id.begin(), id.end(), id_);
  if (MemifHandshakes::current == nullptr) MemifHandshakes::current = new MemifHandshakes;
  MemifHandshakes::current->doorbells.push_back(this);
}

MemifDoorbell::~MemifDoorbell() {
  slot_.set(nullptr);
  std::erase(MemifHandshakes::current->doorbells, this);
  if (MemifHandshakes::current->doorbells.empty())
    delete std::exchange(MemifHandshakes::current, nullptr);
}

void MemifDoorbell::on_hang_up(int fd) {
  if (MemifHandshakes::current == nullptr) return;
  MemifHandshakes::current->handshakes.erase(fd);
  for (MemifDoorbell* doorbell : MemifHandshakes::current->doorbells) {
    if (doorbell->socket_.fd != fd) continue;
    doorbell->socket_ = {};
    doorbell->slot_.set(nullptr);
  }
}

namespace {

ssize_t observed(ssize_t size, int fd, const msghdr& message, bool is_outgoing) {
  if (MemifHandshakes::current != nullptr && size == memif::message_size)
    MemifHandshakes::current->observe(fd, message, is_outgoing);
  return size;
}

}  // namespace
}  // namespace peerplane

extern "C" ssize_t sendmsg(int fd, const msghdr* message, int flags) {
  static auto* const original = reinterpret_cast<decltype(&sendmsg)>(dlsym(RTLD_NEXT, "sendmsg"));
  return peerplane::observed(original(fd, message, flags), fd, *message, true);
}

extern "C" ssize_t recvmsg(int fd, msghdr* message, int flags) {
  static auto* const original = reinterpret_cast<decltype(&recvmsg)>(dlsym(RTLD_NEXT, "recvmsg"));
  return peerplane::observed(original(fd, message, flags), fd, *message, false);
}
