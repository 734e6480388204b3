#include "control/daemon/daemon.hpp"

#include <boost/asio/co_spawn.hpp>
#include <boost/asio/detached.hpp>
#include <boost/asio/signal_set.hpp>
#include <spdlog/spdlog.h>
#include <sys/resource.h>

#include "control/daemon/admin_commands.hpp"
#include "control/daemon/admin_server.hpp"
#include "control/daemon/membership.hpp"
#include "control/daemon/resp_listener.hpp"
#include "control/daemon/settings.hpp"

namespace peerplane {
namespace {

// The usual soft limit of 1,024 is below our own limit on Redis connections.
void raise_descriptor_limit() {
  rlimit limit{};
  if (getrlimit(RLIMIT_NOFILE, &limit) != 0) return;
  limit.rlim_cur = limit.rlim_max;
  setrlimit(RLIMIT_NOFILE, &limit);
}

// Workers use what was made after the dataplane, so they stop before any of it goes.
class LaunchedWorkers {
 public:
  LaunchedWorkers(Dataplane& dataplane, std::span<const std::unique_ptr<DaemonWorker>> workers)
      : dataplane_(dataplane) {
    for (unsigned index = 0; index < workers.size(); ++index) {
      dataplane.launch(index, *workers[index]);
    }
  }
  LaunchedWorkers(const LaunchedWorkers&) = delete;
  LaunchedWorkers& operator=(const LaunchedWorkers&) = delete;
  ~LaunchedWorkers() { dataplane_.stop(); }

 private:
  Dataplane& dataplane_;
};

}  // namespace

void run_daemon(const Config& config) {
  raise_descriptor_limit();
  boost::asio::io_context io;
  boost::asio::signal_set signals(io, SIGINT, SIGTERM);
  // First, so that a second daemon on the same configuration fails before it touches a device.
  AdminServer admin(io, config.node.admin_socket);

  const NodeSettings settings = node_settings(config);
  Dataplane dataplane(dataplane_settings(config));
  std::vector<std::unique_ptr<DaemonWorker>> workers;
  const std::uint64_t seed = random_seed();
  workers.reserve(settings.workers);
  for (unsigned index = 0; index < settings.workers; ++index) {
    workers.push_back(std::make_unique<DaemonWorker>(settings, dataplane, index,
                                                     config.store.memory / settings.workers, seed));
  }
  std::optional<RespListener> resp;
  if (config.store.resp) resp.emplace(io, *config.store.resp, workers);
  MeshDriver driver(io, dataplane, settings.mesh(), random_seed());

  const RunningNode node{settings,     dataplane,         driver, workers, config.store.memory,
                         read_clock(), [&] { io.stop(); }};
  signals.async_wait([&](const boost::system::error_code&, int) {
    boost::asio::co_spawn(io, leave_and_stop(node), boost::asio::detached);
    // A second signal does not wait for the hand-over.
    signals.async_wait([&](const boost::system::error_code&, int) { io.stop(); });
  });
  admin.serve(
      [&](boost::json::object request) { return run_admin_command(node, std::move(request)); });
  const LaunchedWorkers launched(dataplane, workers);
  spdlog::info("node {} is running with {} link(s) and {} worker(s)",
               settings.space.format(settings.address), settings.links, settings.workers);
  io.run();
  spdlog::info("stopping");
}

}  // namespace peerplane
