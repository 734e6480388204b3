// What tells a sleeping worker that a frame has come on one receive queue. Only that queue's worker
// calls it. It is shared, so that it outlasts a link that goes away during the sleep.
#pragma once

#include <memory>
#include <mutex>

#include "dataplane/os/system.hpp"

namespace peerplane {

class Waker {
 public:
  // For a socket, which is readable whenever a frame waits. Without one, it never wakes: that suits
  // a link on which nothing can come.
  explicit Waker(FileDescriptor fd = {}) : fd_(std::move(fd)) {}
  Waker(const Waker&) = delete;
  Waker& operator=(const Waker&) = delete;
  virtual ~Waker() = default;

  // Between these two calls, a frame that comes makes fd() readable. One that came before may not.
  virtual void arm() {}
  virtual void disarm(bool /*has_fired*/) {}
  // Otherwise the worker must still look at the queue from time to time.
  virtual bool is_reliable() const { return true; }
  int fd() const { return fd_.get(); }

 private:
  FileDescriptor fd_;
};

// The present waker of a queue. Any thread may replace it.
class WakerSlot {
 public:
  std::shared_ptr<Waker> get() const {
    const std::scoped_lock lock(mutex_);
    return waker_;
  }
  void set(std::shared_ptr<Waker> waker) {
    const std::scoped_lock lock(mutex_);
    waker_.swap(waker);
  }

 private:
  mutable std::mutex mutex_;
  std::shared_ptr<Waker> waker_;
};

}  // namespace peerplane
