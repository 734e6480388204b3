// Work that any thread hands to one worker. It is shared, so that a sender may outlive the worker.
//
// It has no limit of its own: each sender bounds what it has under way.
#pragma once

#include <atomic>
#include <functional>
#include <mutex>
#include <utility>
#include <vector>

namespace peerplane {

class Mailbox {
 public:
  using Job = std::function<void()>;

  // `wake` is called from the sender's thread, and must not use the mailbox.
  void set_wake(std::function<void()> wake) {
    const std::scoped_lock lock(mutex_);
    wake_ = std::move(wake);
  }

  // Jobs run in order. Once the worker is gone, they are discarded.
  void post(Job job) {
    const std::scoped_lock lock(mutex_);
    if (is_closed_) return;
    jobs_.push_back(std::move(job));
    has_jobs_.store(true, std::memory_order_release);
    if (wake_) wake_();
  }

  // These two are for the worker.
  void run_jobs() {
    if (!has_jobs_.load(std::memory_order_acquire)) [[likely]]
      return;
    for (const Job& job : take(/*closes=*/false)) job();
  }
  void close() { take(/*closes=*/true); }

 private:
  std::vector<Job> take(bool closes) {
    const std::scoped_lock lock(mutex_);
    is_closed_ = is_closed_ || closes;
    has_jobs_.store(false, std::memory_order_relaxed);
    return std::exchange(jobs_, {});
  }

  std::atomic<bool> has_jobs_ = false;
  bool is_closed_ = false;
  std::mutex mutex_;
  std::vector<Job> jobs_;
  std::function<void()> wake_;
};

}  // namespace peerplane
