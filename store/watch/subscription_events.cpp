// What listeners are told of the events that come.

#include "store/watch/subscriptions.hpp"

namespace peerplane {

// A key's state must fit the subscription's place in the log. So while a call is open, a
// notification only has it ask again. A channel has no state, and its log may be closing, so it
// takes what comes.
void Subscriptions::on_notification(Bytes body) {
  EventsHead head;
  const auto found =
      take(body, head) ? subscriptions_.find(head.subscription) : subscriptions_.end();
  if (found == subscriptions_.end()) return;
  Subscription& subscription = found->second;
  if (head.log != subscription.log) return call_by(subscription, {});
  subscription.known_end = std::max<std::uint64_t>(subscription.known_end, head.end);
  if (head.is_closed != 0) call_by(subscription, {});
  if (head.end <= subscription.next) return;
  if (mutation_ == Mutation::lost_events_unnoticed && !subscription.is_calling)
    subscription.next = std::max<std::uint64_t>(subscription.next, head.first);
  if ((subscription.is_calling && !subscription.is_channel()) || head.first > subscription.next)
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
  if (head.log != subscription.log || head.first > subscription.next) {
    if (subscription.log != 0) on_gap(subscription, head, events);
    subscription.log = head.log;
    subscription.next = subscription.known_end = head.first;
  }
  subscription.known_end = std::max<std::uint64_t>(subscription.known_end, head.end);
  subscription.acknowledged = head.first;
  subscription.answered_at = endpoint_.now();
  for (std::uint64_t number = head.first; const auto event = WatchEvent::take_from(events);
       ++number) {
    if (event->kind != EventKind::current && number == subscription.next)
      take_event(subscription, *event);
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
    const bool has_lost_some = subscription.next < subscription.known_end || head.first > 0;
    if (has_lost_some || has_lapsed || subscription.log == 1)
      tell(subscription, {EventKind::missed});
    subscription.before_move = subscription.recent;
    std::ranges::sort(subscription.before_move);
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
  if (is_new_message(subscription, event.version)) tell(subscription, event);
}

// A PUBLISH that was under way when its hash node changed may have run on both nodes.
bool Subscriptions::is_new_message(Subscription& subscription, Version message) const {
  const bool is_repeated = (message.writer & WatchEvent::repeated_bit) != 0;
  message.writer &= ~WatchEvent::repeated_bit;
  if (message.writer != 0 && endpoint_.now() < subscription.moved_at + lease()) {
    const std::vector<Version>& earlier = subscription.before_move;
    const bool may_be_forgotten =
        is_repeated && earlier.size() == max_recent_messages && message < earlier.front();
    if (may_be_forgotten || std::ranges::binary_search(earlier, message)) return false;
  }
  std::vector<Version>& recent = subscription.recent;
  if (recent.size() < max_recent_messages) recent.emplace_back();
  recent[subscription.remembered++ % max_recent_messages] = message;
  return true;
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
