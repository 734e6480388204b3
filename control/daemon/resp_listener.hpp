// Accepts Redis connections on the control thread, and deals them out to the workers.
#pragma once

#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/steady_timer.hpp>

#include "control/config/listen_address.hpp"
#include "control/daemon/daemon_worker.hpp"

namespace peerplane {

class RespListener {
 public:
  // Throws if it cannot listen.
  RespListener(boost::asio::io_context& io, const ListenAddress& address,
               std::span<const std::unique_ptr<DaemonWorker>> workers);

 private:
  void accept();
  void hand_over(boost::asio::ip::tcp::socket socket);

  boost::asio::ip::tcp::acceptor acceptor_;
  boost::asio::steady_timer pause_;
  std::span<const std::unique_ptr<DaemonWorker>> workers_;
  std::size_t accepted_ = 0;
};

}  // namespace peerplane
