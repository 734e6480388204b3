#include "control/daemon/resp_listener.hpp"

#include <spdlog/spdlog.h>

namespace peerplane {

using boost::asio::ip::tcp;

RespListener::RespListener(boost::asio::io_context& io, const ListenAddress& address,
                           std::span<const std::unique_ptr<DaemonWorker>> workers)
    : acceptor_(io), pause_(io), workers_(workers) {
  try {
    acceptor_ = tcp::acceptor(io, {boost::asio::ip::make_address(address.host), address.port});
  } catch (const boost::system::system_error& error) {
    throw std::runtime_error(fmt::format("store.resp: cannot listen on {}: {}",
                                         format_address(address), error.code().message()));
  }
  accept();
}

void RespListener::accept() {
  acceptor_.async_accept([this](const boost::system::error_code& error, tcp::socket socket) {
    if (error == boost::asio::error::operation_aborted) return;
    if (!error) {
      hand_over(std::move(socket));
      return accept();
    }
    // Most likely out of descriptors, which trying again at once would not mend.
    spdlog::warn("cannot accept a Redis connection: {}", error.message());
    pause_.expires_after(1s);
    pause_.async_wait([this](const boost::system::error_code& cancelled) {
      if (!cancelled) accept();
    });
  });
}

void RespListener::hand_over(tcp::socket socket) {
  boost::system::error_code ignored;
  std::ignore = socket.set_option(tcp::no_delay(true), ignored);
  std::ignore = socket.set_option(tcp::socket::keep_alive(true), ignored);
  const auto descriptor = std::make_shared<FileDescriptor>(socket.release());
  const bool sent = workers_[accepted_++ % workers_.size()]->send(
      [descriptor](DaemonWorker& worker) { worker.resp().adopt(std::move(*descriptor)); });
  if (!sent) spdlog::warn("closing a new Redis connection: its worker has too many errands");
}

}  // namespace peerplane
