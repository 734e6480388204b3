#include "bench/lab/api/simulated_host.hpp"

namespace peerplane::lab {
namespace {

template <typename Item>
std::optional<Item> take_first(std::deque<Item>& queue, std::mutex& mutex) {
  const std::scoped_lock lock(mutex);
  if (queue.empty()) return std::nullopt;
  std::optional<Item> first = std::move(queue.front());
  queue.pop_front();
  return first;
}

}  // namespace

SimulatedHost::SimulatedHost(std::size_t nodes, std::span<const SimulatedLink> links,
                             ServicesOf services_of,
                             std::function<NodeSettings(NodeIndex)> settings_of, std::uint64_t seed)
    : services_of_(std::move(services_of)),
      settings_of_(std::move(settings_of)),
      clients_(nodes),
      simulation_(
          nodes, links, [this](NodeIndex /*node*/) { return std::exchange(next_settings_, {}); },
          Shard::min_memory, seed) {
  simulation_.hooks().on_boot = [this](NodeIndex node) { attach(node); };
}

SimulatedHost::~SimulatedHost() {
  stop_all();
}

void SimulatedHost::boot(NodeIndex node) {
  NodeSettings settings = settings_of_(node);
  std::shared_ptr<NodeClient> client = install_services(services_of_(node), settings);
  crash(node);
  std::erase_if(of_earlier_runs_, [](const auto& earlier) { return earlier.expired(); });
  of_earlier_runs_.push_back(std::exchange(clients_[node], std::move(client)));
  next_settings_ = std::move(settings);
  simulation_.boot(node);
}

void SimulatedHost::attach(NodeIndex node) {
  NodeWorker& worker = simulation_.node(node).worker(0, simulation_.now());
  clients_[node]->attach(*this, worker, SIZE_MAX);
  worker.endpoint().mailbox()->set_wake([this, node] {
    const std::scoped_lock lock(mutex_);
    with_mail_.push_back(node);
    has_work_ = true;
  });
}

void SimulatedHost::crash(NodeIndex node) {
  if (clients_[node]) clients_[node]->stop("the node crashed", "the node is down");
  changes_.remove_if([node](const Change& change) { return change.node == node; });
  simulation_.crash(node);
}

void SimulatedHost::stop_all() {
  for (NodeIndex node = 0; node < clients_.size(); ++node) crash(node);
  for (const auto& client : clients_) of_earlier_runs_.push_back(client);
  for (const auto& each : std::exchange(of_earlier_runs_, {})) {
    if (const auto client = each.lock()) client->detach();
  }
}

void SimulatedHost::schedule_delivery(std::shared_ptr<NodeClient> client) {
  const std::scoped_lock lock(mutex_);
  deliveries_.push_back(std::move(client));
  has_work_ = true;
}

void SimulatedHost::poll_workers_with_mail() {
  if (std::this_thread::get_id() != thread_ || std::exchange(is_stepping_, true)) return;
  while (const auto node = take_first(with_mail_, mutex_)) {
    if (simulation_.is_up(*node))
      simulation_.act(*node, [&](Node& it) { it.worker(0, simulation_.now()); });
  }
  is_stepping_ = false;
}

void SimulatedHost::deliver() {
  do {
    has_work_ = false;
    poll_workers_with_mail();
    while (const auto client = take_first(deliveries_, mutex_)) (*client)->deliver();
    // As in the daemon, a node makes one change at a time.
    std::set<NodeIndex> busy;
    changes_.remove_if(
        [&](Change& change) { return busy.insert(change.node).second && advance(change); });
  } while (has_work_);
}

void SimulatedHost::run_for(Duration length) {
  constexpr Duration hand_over_step = 1ms;
  thread_ = std::this_thread::get_id();
  const Instant end = simulation_.now() + length;
  for (deliver(); simulation_.now() < end; deliver()) {
    const Duration rest = end - simulation_.now();
    is_stepping_ = true;
    simulation_.run_for(changes_.empty() ? rest : std::min(rest, hand_over_step), &has_work_);
    is_stepping_ = false;
  }
}

bool SimulatedHost::has_open_calls() const {
  return std::ranges::any_of(clients_, [](const auto& client) { return client->has_open_calls(); });
}

void SimulatedHost::change_participation(NodeClient& client, ServiceId service, bool joins,
                                         NodeClient::Done done) {
  const auto place = std::ranges::find(clients_, &client, &std::shared_ptr<NodeClient>::get);
  changes_.push_back(
      {static_cast<NodeIndex>(place - clients_.begin()), service, joins, std::move(done)});
}

// Returns whether it has ended.
bool SimulatedHost::advance(Change& change) {
  std::optional<api::Result> result;
  simulation_.act(change.node, [&](Node& node) {
    const Instant now = simulation_.now();
    Database* database = node.worker(0, now).database(change.service);
    if (!change.joins) node.worker(0, now).cancel_join(change.service);
    if (!change.joins && database != nullptr && node.map().participates(change.service)) {
      if (!std::exchange(change.has_begun, true)) database->set_leaving(true);
      const auto state = static_cast<HandOver>(database->counters().hand_over.get());
      if (state == HandOver::stranded) {
        database->set_leaving(false);
        result = {api::Status::rejected, "no other node can take this node's records"};
      }
      if (state != HandOver::done) return;
    }
    node.set_participation(change.service, change.joins, now);
    result = {api::Status::ok};
  });
  if (result) change.done(*result);
  return result.has_value();
}

}  // namespace peerplane::lab
