#include "control/daemon/worker_call.hpp"

#include <boost/asio/as_tuple.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/use_awaitable.hpp>

#include "control/api/adapter.hpp"

namespace peerplane {

namespace asio = boost::asio;

asio::awaitable<Completed> call_on_worker(const RunningNode& node, StartCall start) {
  const auto executor = co_await asio::this_coro::executor;
  // Every call ends by its deadline, and that ends this wait.
  asio::steady_timer done(executor, asio::steady_timer::time_point::max());
  Completed completed;
  const DaemonWorker::Errand errand = [&, executor, start](DaemonWorker& worker) {
    const Instant began = read_clock();
    start(worker.node(), worker.observe([&, executor, began](const CallResult& result) {
      completed = {result.status, result.respondent, Buffer(result.body.begin(), result.body.end()),
                   read_clock() - began};
      asio::post(executor, [&] { done.cancel(); });
    }));
  };
  if (node.workers.front()->send(errand)) {
    co_await done.async_wait(asio::as_tuple(asio::use_awaitable));
  }
  co_return completed;
}

asio::awaitable<api::Result> call_service(const RunningNode& node, api::Call call) {
  if (auto fault = fault_of(call, node.settings.space)) co_return *std::move(fault);
  const StartCall start = [&](NodeWorker& worker, CallObserver& observer) {
    start_call(worker, call, observer, 0);
  };
  const Completed completed = co_await call_on_worker(node, start);
  co_return result_of({completed.status, completed.respondent, completed.body},
                      node.settings.space);
}

}  // namespace peerplane
