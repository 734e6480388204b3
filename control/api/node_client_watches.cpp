// Watches: from a listener on the first worker, through a bounded queue, to the user's function.

#include "control/api/node_client.hpp"
#include "dataplane/base/input_error.hpp"

namespace peerplane {
namespace {

using Kind = api::Event::Kind;

// So that a busy key leaves the program's thread time for its other work.
constexpr unsigned events_per_delivery = 64;

api::Event public_event(const WatchEvent& event) {
  switch (event.kind) {
    case EventKind::interrupted:
    case EventKind::ended:
      return {.kind = event.kind == EventKind::ended ? Kind::ended : Kind::interrupted,
              .cause = std::string(to_text(event.value))};
    default:
      static_assert(static_cast<int>(EventKind::missed) == static_cast<int>(Kind::missed));
      api::Event made{static_cast<Kind>(std::min(event.kind, EventKind::missed))};
      if (event.is_live()) made.value = to_text(event.value);
      if (event.life != endless_ttl) made.ttl = event.life;
      return made;
  }
}

api::Event refusal(std::string_view cause) {
  return {.kind = Kind::ended, .cause = std::string(cause)};
}

}  // namespace

struct NodeClient::Feed {
  // Guarded by the client's mutex. It is null once the user has ended the watch.
  std::shared_ptr<std::function<void(api::Event)>> on_event;
  EventQueue queue;
  bool is_scheduled = false;
  bool has_ended = false;

  std::optional<Subscriptions::Handle> handle;  // The worker's.
};

class NodeClient::FeedHandle final : public api::Watch {
 public:
  FeedHandle(std::shared_ptr<NodeClient> client, std::shared_ptr<Feed> feed)
      : client_(std::move(client)), feed_(std::move(feed)) {}
  FeedHandle(const FeedHandle&) = delete;
  FeedHandle& operator=(const FeedHandle&) = delete;
  ~FeedHandle() override { client_->end_watch(feed_); }

 private:
  std::shared_ptr<NodeClient> client_;
  std::shared_ptr<Feed> feed_;
};

std::unique_ptr<api::Watch> NodeClient::watch(api::WatchedKey key,
                                              std::function<void(api::Event)> on_event) {
  const auto feed = std::make_shared<Feed>(Feed{
      std::make_shared<decltype(on_event)>(std::move(on_event)), EventQueue(queued_event_bytes_)});
  auto handle = std::make_unique<FeedHandle>(shared_from_this(), feed);
  std::unique_lock lock(mutex_);
  const bool is_detached = host_ == nullptr;
  if (stopped_ || feeds_.size() >= max_watches) {
    push(feed, refusal(stopped_.value_or("a client has at most 1024 watches")));
    lock.unlock();
    if (is_detached) deliver();
    return handle;
  }
  feeds_.insert(feed);
  lock.unlock();
  mailbox_->post([self = shared_from_this(), feed, key = std::move(key)] {
    try {
      self->begin_watch(feed, key);
    } catch (const InputError& error) {
      const std::scoped_lock pushing(self->mutex_);
      self->push(feed, refusal(error.what()));
    }
  });
  return handle;
}

// On the worker.
void NodeClient::begin_watch(const std::shared_ptr<Feed>& feed, const api::WatchedKey& key) {
  if (key.service > max_user_service) throw InputError("no service can have that id");
  if (key.key.size() > max_key_size) throw InputError("a key holds at most 1 KiB");
  const ServiceId service = key.service == 0 ? store_service : user_service(key.service);
  const KeySpace keys = worker_->client(service).keys();
  const KeyPrefix prefix = keys.prefix_for(level_of_scope(key.scope, space_));
  if (!keys.has_target(to_bytes(key.key))) throw InputError("{}", no_target_for_key);
  Subscriptions& subscriptions = worker_->subscriptions();
  if (const std::string_view obstacle = subscriptions.obstacle(); !obstacle.empty())
    throw InputError("{}", obstacle);
  feed->handle.emplace(subscriptions.add(
      service, prefix, key.key, [self = shared_from_this(), feed](const WatchEvent& event) {
        api::Event made = public_event(event);
        const std::scoped_lock lock(self->mutex_);
        self->push(feed, std::move(made));
      }));
}

void NodeClient::end_watch(const std::shared_ptr<Feed>& feed) {
  std::unique_lock lock(mutex_);
  const auto on_event = std::exchange(feed->on_event, nullptr);
  feed->has_ended = true;
  feed->queue.clear();
  feeds_.erase(feed);
  lock.unlock();
  mailbox_->post([feed] { feed->handle.reset(); });
}

void NodeClient::push(const std::shared_ptr<Feed>& feed, api::Event event) {
  if (feed->has_ended) return;
  feed->has_ended = event.kind == Kind::ended;
  feed->queue.push(std::move(event));
  if (!std::exchange(feed->is_scheduled, true)) schedule([this, feed] { deliver_events(feed); });
}

void NodeClient::deliver_events(const std::shared_ptr<Feed>& feed) {
  for (unsigned left = events_per_delivery; left > 0; --left) {
    std::unique_lock lock(mutex_);
    if (feed->queue.empty()) break;
    api::Event event = feed->queue.pop();
    const auto on_event = feed->on_event;
    lock.unlock();
    (*on_event)(std::move(event));
  }
  const std::scoped_lock lock(mutex_);
  feed->is_scheduled = !feed->queue.empty();
  if (feed->is_scheduled) schedule([this, feed] { deliver_events(feed); });
}

}  // namespace peerplane
