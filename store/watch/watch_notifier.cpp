// Visits the leases of a log: it pushes events, reminds, and removes what is no longer needed.

#include "store/watch/watch_table.hpp"

namespace peerplane {

// For a topic that is open.
void WatchTable::enqueue(const Topic& topic) {
  const Place place = topics_.at(topic.hash.bits);
  if (!std::exchange(place->is_queued, true)) queue_.push_back(place);
}

void WatchTable::set_timer(Topic& topic, Instant when) {
  if (topic.timer == when) return;
  timers_.erase({topic.timer, topic.hash.bits});
  topic.timer = when;
  if (when != never) timers_.emplace(when, topic.hash.bits);
}

Instant WatchTable::send_and_sweep() {
  const Instant now = context_.now();
  unsigned budget = leases_per_turn;
  for (unsigned left = wakeups_per_turn;
       left > 0 && !timers_.empty() && timers_.begin()->first <= now; --left) {
    Topic& topic = *topics_.at(timers_.begin()->second);
    set_timer(topic, never);
    topic.reminds = true;
    enqueue(topic);
  }
  while (budget > 0 && !queue_.empty()) {
    --budget;
    if (!visit_leases(*queue_.front(), budget)) break;
    const Place topic = queue_.front();
    queue_.pop_front();
    end_visit(topic);
  }
  return std::max(now, due());
}

// Returns whether it has come to the last.
bool WatchTable::visit_leases(Topic& topic, unsigned& budget) {
  if (!topic.next_visit) topic.end_at_visit = topic.log.end();
  auto next = topic.leases.lower_bound(topic.next_visit.value_or(Lease::Holder()));
  for (; next != topic.leases.end() && budget > 0; --budget) {
    auto& [holder, lease] = *next++;
    const bool has_run_out = context_.now() >= lease.until;
    if (!has_run_out) notify(topic, lease);
    if (has_run_out || topic.is_closed) end_lease(topic, holder);
  }
  topic.next_visit = next != topic.leases.end() ? std::optional(next->first) : std::nullopt;
  return !topic.next_visit;
}

void WatchTable::notify(const Topic& topic, Lease& lease) {
  const EventLog& log = topic.log;
  const bool has_news = lease.sent < log.end() && !lease.is_behind;
  // The last notification may have been lost, and no other would show that.
  const bool needs_reminder = topic.reminds && lease.acknowledged < log.end();
  if (!(has_news || needs_reminder || topic.is_closed) ||
      !context_.all_know(Revision::shared_clock))
    return;
  // A closed log cannot be asked for anything, so it pushes what it can.
  const bool may_push =
      topic.is_closed || (has_news && lease.sent - lease.acknowledged < push_window);
  for (unsigned frames = topic.is_closed ? last_frames : 1; frames > 0; --frames) {
    const std::uint64_t first = lease.sent;
    body_.clear();
    append(body_,
           bytes_of(EventsHead{lease.subscription, topic.id, first, log.end(), topic.is_closed}));
    if (may_push && first >= log.first()) lease.sent = log.copy_to(body_, first, max_content_size);
    context_.endpoint.notify(lease.ticket, body_);
    if (lease.sent == first || lease.sent == log.end()) break;
  }
  lease.is_behind = lease.sent < log.end();
}

void WatchTable::end_visit(Place topic) {
  const Instant now = context_.now();
  const bool is_kept = !topic->is_closed && now < topic->kept_until;
  std::uint64_t needed = topic->log.end();
  Instant timer = is_kept ? topic->kept_until : now + renewal_period();
  for (const auto& [holder, lease] : topic->leases) needed = std::min(needed, lease.acknowledged);
  while (!is_kept && topic->log.first() < needed) drop_oldest(*topic);

  topic->is_queued = false;
  if (topic->leases.empty() && !is_kept) {
    if (!topic->is_closed) {
      set_timer(*topic, never);
      topics_.erase(topic->hash.bits);
    }
    all_.erase(topic);
    return;
  }
  if (std::exchange(topic->reminds, false))
    topic->reminder_after = std::min(4 * topic->reminder_after, renewal_period());
  if (needed < topic->log.end()) timer = std::min(timer, now + topic->reminder_after);
  set_timer(*topic, std::min(timer, topic->timer));
  // The leases that were visited first have not been sent what came since.
  if (topic->end_at_visit != topic->log.end()) enqueue(*topic);
}

}  // namespace peerplane
