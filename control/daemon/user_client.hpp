// The client that a program built on the daemon is given. Any thread may use it, at any time.
#pragma once

#include <mutex>

#include "control/daemon/worker_call.hpp"

namespace peerplane {

class UserClient final : public api::Client {
 public:
  static constexpr std::size_t max_open = 1024;

  UserClient(boost::asio::io_context& io, const RunningNode& node) : io_(io), node_(node) {}

  void call(api::Call call, std::function<void(api::Result)> done) override;
  // On the control thread, once it has stopped running. Ends all calls, and turns later ones away.
  void close();

 private:
  boost::asio::awaitable<void> run(api::Call call, std::uint64_t tag);

  boost::asio::io_context& io_;
  const RunningNode& node_;
  std::mutex mutex_;
  std::map<std::uint64_t, std::function<void(api::Result)>> open_;
  std::uint64_t next_tag_ = 0;
  bool closed_ = false;
};

}  // namespace peerplane
