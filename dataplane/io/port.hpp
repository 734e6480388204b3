// One link, as workers see it. The control thread sets it up; each of its queues has one worker.
#pragma once

#include <memory>
#include <optional>

#include "dataplane/io/mbuf.hpp"
#include "dataplane/io/rcu.hpp"
#include "dataplane/io/waker.hpp"
#include "dataplane/os/device.hpp"
#include "dataplane/wire/envelope.hpp"

namespace peerplane {

// Frames that the device dropped before we saw them, or after we gave them to it.
struct DeviceDrops {
  std::uint64_t missed = 0;
  std::uint64_t errors = 0;
  std::uint64_t no_buffer = 0;
};

class Port {
 public:
  // This and start() throw with the cause and what to try.
  static std::unique_ptr<Port> open(const Device& device, unsigned workers, bool polls);
  Port(const Port&) = delete;
  Port& operator=(const Port&) = delete;
  virtual ~Port() = default;

  // `pool` and `rcu` outlive this. Callers of receive() and transmit() are readers of `rcu`.
  virtual void start(const MbufPool& pool, Rcu& rcu) = 0;

  const Device& device() const { return device_; }
  virtual std::uint16_t queues() const { return 1; }
  virtual int socket() const { return SOCKET_ID_ANY; }
  // How many buffers the device may keep, over all its queues.
  virtual unsigned buffers_held_to_receive() const { return 0; }
  virtual unsigned buffers_held_to_transmit() const { return 0; }
  // For one sleep of the queue's worker. Null if nothing tells it of a frame, and it must look.
  virtual std::shared_ptr<Waker> waker(std::uint16_t /*queue*/) const { return nullptr; }
  virtual bool link_up() const = 0;
  // Why the device is not attached, if that is why the link is down.
  virtual std::string failure() const { return {}; }
  virtual DeviceDrops drops() const = 0;

  virtual Envelope envelope_to(const LinkAddress& station, Token token) const = 0;
  virtual Envelope envelope_from(const LinkAddress& station) const = 0;
  // Of a frame that Envelope::open accepted. Nothing if it is for another station.
  virtual std::optional<LinkAddress> sender(Bytes frame) const = 0;
  virtual std::string format(const LinkAddress& station) const = 0;
  // Whether frames can be sent to this IP station.
  virtual bool reaches(const LinkAddress& /*station*/) const { return false; }

  virtual Burst receive(std::uint16_t queue, Burst room) = 0;
  // Returns how many, from the front, the device took.
  virtual std::size_t transmit(std::uint16_t queue, Burst frames) = 0;

 protected:
  explicit Port(Device device) : device_(std::move(device)) {}

 private:
  Device device_;
};

}  // namespace peerplane
