#include "control/daemon/user_client.hpp"

#include <boost/asio/co_spawn.hpp>

namespace peerplane {

void UserClient::call(api::Call call, std::function<void(api::Result)> done) {
  std::unique_lock lock(mutex_);
  if (closed_ || open_.size() == max_open) {
    const bool closed = closed_;
    lock.unlock();
    return done(closed ? api::Result{api::Status::rejected, "the node has stopped"}
                       : api::Result{api::Status::overloaded, "too many calls are open"});
  }
  const std::uint64_t tag = next_tag_++;
  open_[tag] = std::move(done);
  // Posted, since the control thread itself would otherwise run it at once, with the lock held.
  boost::asio::post(io_, [this, tag, call = std::move(call)]() mutable {
    boost::asio::co_spawn(io_, run(std::move(call), tag), [](const std::exception_ptr& error) {
      if (error) std::rethrow_exception(error);
    });
  });
}

boost::asio::awaitable<void> UserClient::run(api::Call call, std::uint64_t tag) {
  api::Result result = co_await call_service(node_, std::move(call));
  std::unique_lock lock(mutex_);
  const auto open = open_.extract(tag);
  lock.unlock();
  open.mapped()(std::move(result));
}

void UserClient::close() {
  std::unique_lock lock(mutex_);
  closed_ = true;
  const auto open = std::exchange(open_, {});
  lock.unlock();
  for (const auto& [tag, done] : open) done({api::Status::unknown, "the node has stopped"});
}

}  // namespace peerplane
