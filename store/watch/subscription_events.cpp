// What listeners are told of the events that come.

#include "store/watch/subscriptions.hpp"

namespace peerplane {

// While a call is open, its answer decides where the subscription stands. A notification then only
// has it ask again.
void Subscriptions::on_notification(Bytes body) {
  EventsHead head;
  const auto found =
      take(body, head) ? subscriptions_.find(head.subscription) : subscriptions_.end();
  if (found == subscriptions_.end()) return;
  Subscription& subscription = found->second;
  const bool is_same_log = head.log == subscription.log && head.log != 0;
  if (is_same_log && head.end <= subscription.next) return;
  if (is_same_log && mutation_ == Mutation::lost_events_unnoticed && !subscription.is_calling)
    subscription.next = std::max<std::uint64_t>(subscription.next, head.first);
  if (!is_same_log || subscription.is_calling || head.first > subscription.next)
    return call_by(subscription, {});

  for (std::uint64_t number = head.first; const auto event = WatchEvent::take_from(body);
       ++number) {
    if (number == subscription.next) take_event(subscription, *event);
  }
  const bool must_ask = subscription.next < head.end ||
                        subscription.next - subscription.acknowledged >= push_window / 2;
  call_by(subscription, must_ask ? Instant() : subscription.expiry);
}

void Subscriptions::on_answer(Subscription& subscription, const EventsHead& head, Bytes events) {
  if (subscription.log == 0) {
    subscription.latest_stamp = client_of_(store_service).read_clock();
  } else if (head.log != subscription.log || head.first != subscription.next) {
    on_gap(subscription, head, events);
  }
  subscription.log = head.log;
  subscription.next = subscription.acknowledged = head.first;
  subscription.answered_at = endpoint_.now();
  while (const auto event = WatchEvent::take_from(events)) {
    if (event->kind != EventKind::current) take_event(subscription, *event);
    // A key's last event is its state too, and there may have been no room for both.
    const bool is_state =
        event->kind == EventKind::current ||
        (!subscription.is_channel() && events.empty() && subscription.next == head.end);
    if (is_state && subscription.has_newcomers) greet_newcomers(subscription, *event);
  }
}

void Subscriptions::on_gap(Subscription& subscription, const EventsHead& head, Bytes events) {
  if (subscription.is_channel()) {
    const bool has_lapsed = endpoint_.now() > subscription.answered_at + lease();
    if (head.log == subscription.log || subscription.log == 1 || has_lapsed)
      tell(subscription, {EventKind::missed});
    subscription.stamp_at_move = subscription.latest_stamp;
    subscription.moved_at = endpoint_.now();
    return;
  }
  WatchEvent state = WatchEvent::take_from(events).value_or(WatchEvent());
  // Every write makes a new version, so an equal one proves that there was none. The lack of a
  // record proves nothing: one may have come and gone.
  const bool is_same = subscription.is_live && state.version == subscription.version;
  const bool was_interrupted = subscription.log == 1;
  if (is_same && state.is_live() && !was_interrupted) return;
  if (mutation_ == Mutation::gap_not_reported) return;
  state.kind = !is_same          ? EventKind::missed
               : was_interrupted ? EventKind::current
                                 : EventKind::expired;
  if (is_same && was_interrupted && !state.is_live()) state.kind = EventKind::missed;
  note_state(subscription, state);
  tell(subscription, state);
}

void Subscriptions::take_event(Subscription& subscription, const WatchEvent& event) {
  ++subscription.next;
  if (!subscription.is_channel()) {
    note_state(subscription, event);
    return tell(subscription, event);
  }
  // A PUBLISH that was under way when its hash node changed may have run on both nodes. If we had
  // it from the first, its stamp is no later than the latest that we had from there.
  const std::uint64_t stamp = event.version.clock;
  if (endpoint_.now() < subscription.moved_at + lease() && stamp <= subscription.stamp_at_move)
    return;
  subscription.latest_stamp = std::max(subscription.latest_stamp, stamp);
  tell(subscription, event);
}

// The hash node finds that a record has expired when it is asked, so that is when to ask.
void Subscriptions::note_state(Subscription& subscription, const WatchEvent& event) {
  subscription.version = event.version;
  subscription.is_live = event.is_live();
  subscription.expiry = event.is_live() ? Life(event.life).end(endpoint_.now()) : never;
}

void Subscriptions::tell(Subscription& subscription, const WatchEvent& event) {
  for (auto& [id, entry] : subscription.entries) {
    if (entry.stage != Stage::listening) continue;
    entry.is_interrupted = false;
    entry.listener(event);
  }
}

void Subscriptions::greet_newcomers(Subscription& subscription, WatchEvent state) {
  state.kind = EventKind::current;
  state.names = {};
  note_state(subscription, state);
  subscription.has_newcomers = false;
  for (auto& [id, entry] : subscription.entries) {
    if (entry.stage == Stage::waiting) subscription.has_newcomers = true;
    if (entry.stage != Stage::asked) continue;
    entry.stage = Stage::listening;
    entry.is_interrupted = false;
    entry.listener(state);
  }
}

}  // namespace peerplane
