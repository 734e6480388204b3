#include "control/daemon/membership.hpp"

#include <boost/asio/use_awaitable.hpp>
#include <spdlog/spdlog.h>

namespace peerplane {
namespace {

namespace asio = boost::asio;

constexpr Duration longest_hand_over = 5min;

asio::awaitable<void> pause_for(Duration length) {
  asio::steady_timer timer(co_await asio::this_coro::executor, length);
  co_await timer.async_wait(asio::use_awaitable);
}

asio::awaitable<void> set_leaving(const RunningNode& node, bool leaving) {
  const DaemonWorker::Errand errand = [leaving](DaemonWorker& worker) {
    worker.node().database().set_leaving(leaving);
  };
  for (const auto& worker : node.workers) {
    while (!worker->send(errand)) co_await pause_for(10ms);
  }
}

bool any_worker(const RunningNode& node, HandOver state) {
  return std::ranges::any_of(node.workers, [&](const auto& worker) {
    return worker->node().store_counters().hand_over.get() == static_cast<std::uint64_t>(state);
  });
}

}  // namespace

asio::awaitable<void> leave_store(const RunningNode& node) {
  const auto takes_part = [&] { return node.dataplane.map().participates(store_service); };
  if (!takes_part()) co_return;
  co_await set_leaving(node, true);
  const Instant deadline = read_clock() + longest_hand_over;
  const auto is_busy = [&] {
    return any_worker(node, HandOver::not_begun) || any_worker(node, HandOver::under_way);
  };
  while (takes_part() && is_busy() && read_clock() < deadline) co_await pause_for(10ms);

  const bool timed_out = takes_part() && is_busy();
  if (timed_out || any_worker(node, HandOver::stranded)) {
    co_await set_leaving(node, false);
    throw std::runtime_error(timed_out ? "the hand-over did not finish in 5 minutes"
                                       : "no other node can take this node's records");
  }
  node.driver.set_participation(store_service, false);
}

asio::awaitable<void> leave_and_stop(const RunningNode& node) {
  try {
    co_await leave_store(node);
  } catch (const std::runtime_error& error) {
    spdlog::warn("stopping all the same, though {}", error.what());
  }
  node.stop();
}

}  // namespace peerplane
