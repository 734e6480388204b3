// A call that the control thread has a worker make for it.
#pragma once

#include <boost/asio/awaitable.hpp>

#include "control/api/peerplane/service.hpp"
#include "control/daemon/running_node.hpp"

namespace peerplane {

// A CallResult that can leave its worker.
struct Completed {
  CallStatus status = CallStatus::overloaded;
  Address respondent;
  Buffer body;
  Duration took{};

  StoreResult as_store_result() const { return StoreResult::from({status, respondent, body}); }
};

// Runs `body` on the first worker, and waits until that worker calls the function that it is given.
using WorkerJob = std::function<void(DaemonWorker&, std::function<void()> done)>;
boost::asio::awaitable<bool> run_on_worker(const RunningNode& node, const WorkerJob& body);

using StartCall = std::function<void(NodeWorker&, CallObserver&)>;

boost::asio::awaitable<Completed> call_on_worker(const RunningNode& node, StartCall start);
boost::asio::awaitable<api::Result> call_service(const RunningNode& node, api::Call call);

}  // namespace peerplane
