// Listeners, and the calls that keep their leases.

#include "store/watch/subscriptions.hpp"

namespace peerplane {

void Subscriptions::Handle::cancel(std::function<void()> done) {
  if (const auto owner = std::exchange(owner_, {}).lock())
    return (*owner)->remove(subscription_, listener_, std::move(done));
  if (done) done();
}

std::string_view Subscriptions::obstacle() const {
  if (client_of_(store_service).has_old_nodes())
    return "nothing can be watched until every node of the network has been upgraded";
  if (subscriptions_.size() >= max_keys || listener_count_.get() >= max_listeners)
    return "a worker watches at most 16384 keys and channels, for 65536 listeners";
  return {};
}

Subscriptions::Handle Subscriptions::add(ServiceId service, KeyPrefix prefix, std::string_view key,
                                         Listener listener) {
  if (!self_) self_ = std::make_shared<Subscriptions*>(this);
  const std::uint64_t number = ++last_number_;
  const auto [named, is_new] = numbers_.try_emplace({service, prefix, std::string(key)}, number);
  Subscription& subscription = subscriptions_[named->second];
  if (is_new) {
    subscription.number = number;
    subscription.name = named->first;
  }
  subscription.entries[number].listener = std::move(listener);
  subscription.has_newcomers = true;
  listener_count_.add();
  call_by(subscription, {});
  return {self_, subscription.number, number};
}

void Subscriptions::remove(std::uint64_t number, std::uint64_t listener,
                           std::function<void()> done) {
  const auto found = subscriptions_.find(number);
  if (found == subscriptions_.end() || found->second.entries.erase(listener) == 0) {
    if (done) done();
    return;
  }
  listener_count_.set(listener_count_.get() - 1);
  if (done) found->second.cancelled.push_back(std::move(done));
  call_by(found->second, {});
}

// One call at a time, so that the hash node gets them in order.
void Subscriptions::call_by(Subscription& subscription, Instant when) {
  if (subscription.is_calling) {
    subscription.calls_again = subscription.calls_again || when <= endpoint_.now();
  } else if (when < subscription.call_at) {
    calls_.erase({subscription.call_at, subscription.number});
    calls_.emplace(subscription.call_at = when, subscription.number);
  }
}

Instant Subscriptions::start_calls() {
  const Instant now = endpoint_.now();
  for (unsigned left = wakeups_per_turn; left > 0 && due() <= now; --left)
    start_call(subscriptions_.at(calls_.extract(calls_.begin()).value().second));
  return std::max(now, due());
}

void Subscriptions::start_call(Subscription& subscription) {
  subscription.call_at = never;
  subscription.is_calling = true;
  subscription.calls_again = false;
  subscription.cancelling = std::exchange(subscription.cancelled, {});
  subscription.acknowledged = subscription.next;
  if (subscription.expiry <= endpoint_.now()) subscription.expiry = never;
  if (subscription.has_newcomers) {
    for (auto& [id, entry] : subscription.entries)
      entry.stage = std::max(entry.stage, Stage::asked);
  }
  const WatchRequest request{subscription.number,
                             subscription.log,
                             subscription.next,
                             static_cast<std::uint32_t>(lease() / 1ms),
                             static_cast<std::uint32_t>(subscription.entries.size()),
                             subscription.has_newcomers};
  const auto& [service, prefix, key] = subscription.name;
  TtlClient client = client_of_(service);
  const CallTerms terms{.timeout = std::min(lease(), longest_call), .internal = true};
  ++open_calls_;
  client.start({.operation = Operation::watch,
                .key = to_bytes(key),
                .value = bytes_of(request),
                .options = client.keys().mapping_option(),
                .prefix = prefix,
                .terms = &terms},
               *this, subscription.number << 1 | (subscription.entries.empty() ? 1 : 0));
}

// The tag's lowest bit says that the call ended the lease.
void Subscriptions::on_result(std::uint64_t tag, const CallResult& result) {
  Subscription& subscription = subscriptions_.at(tag >> 1);
  const bool has_lease = (tag & 1) == 0;
  const Instant now = endpoint_.now();
  --open_calls_;
  subscription.is_calling = false;
  StoreResult answer = StoreResult::from(result);
  Instant next_call = now + renewal_period();
  if (answer.outcome == Outcome::overloaded) {
    next_call = now + hello_ / 10;
  } else if (EventsHead head; !has_lease) {
    subscription.log = 0;
  } else if (answer.outcome == Outcome::ok && take(answer.value, head)) {
    on_answer(subscription, head, answer.value);
    if (subscription.next < head.end || subscription.has_newcomers) next_call = now;
  } else {
    on_failure(subscription, answer);
    subscription.calls_again = subscription.calls_again && subscription.entries.empty();
  }
  for (const auto& done : std::exchange(subscription.cancelling, {})) done();

  if (subscription.entries.empty() && (!has_lease || !subscription.calls_again)) {
    for (const auto& done : subscription.cancelled) done();
    numbers_.erase(subscription.name);
    subscriptions_.erase(tag >> 1);
    return;
  }
  if (subscription.calls_again && answer.outcome != Outcome::overloaded) next_call = now;
  calls_.erase({std::exchange(subscription.call_at, never), subscription.number});
  call_by(subscription, std::min(next_call, std::max(subscription.expiry, now + 1ms)));
}

void Subscriptions::on_failure(Subscription& subscription, const StoreResult& result) {
  const Outcome outcome = is_error(result.outcome) ? result.outcome : Outcome::timeout;
  const bool is_final = outcome == Outcome::bad_request;
  const std::string_view cause = outcome == Outcome::timeout ? "the key's node does not answer"
                                 : result.value.empty()      ? describe(outcome)
                                                             : to_text(result.value);
  const WatchEvent event{.kind = is_final ? EventKind::ended : EventKind::interrupted,
                         .value = to_bytes(cause),
                         .outcome = outcome};
  for (auto& [id, entry] : subscription.entries) {
    if (!std::exchange(entry.is_interrupted, true) || is_final) entry.listener(event);
  }
  // No log has this id, so the next answer starts with the key's state.
  if (subscription.log != 0) subscription.log = 1;
  if (!is_final) return;
  listener_count_.set(listener_count_.get() - subscription.entries.size());
  subscription.entries.clear();
}

}  // namespace peerplane
