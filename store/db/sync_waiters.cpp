#include "store/db/sync_waiters.hpp"

#include "store/db/operations.hpp"

namespace peerplane {

void SyncWaiters::hold(Journal& journal, const Request& request, Reply& reply) {
  if (journal.is_synced(journal.position())) return;
  journal.hurry();
  Held& held = replies_.emplace_back();
  held.position = journal.position();
  held.is_local = request.ticket == nullptr;
  held.ticket = held.is_local ? MessageHeader{.id = request.local_id} : *request.ticket;
  held.had_no_effect = reply.had_no_effect();
  held.answer.assign(reply.body().begin(), reply.body().end());
  reply_bytes_ += held.answer.size();
  held.is_local ? reply.hold() : reply.defer();
}

void SyncWaiters::forget_answers_without_effect() {
  for (Held& held : replies_) held.is_forgotten = held.had_no_effect && !held.is_local;
}

void SyncWaiters::poll(const Journal& journal, Endpoint& endpoint, TaskRunner& tasks) {
  const auto has_ended = [&](Journal::Position position) {
    return journal.is_synced(position) || journal.has_failed();
  };
  // An observer may start calls, whose replies then join the end.
  for (; !replies_.empty() && has_ended(replies_.front().position); replies_.pop_front()) {
    const Held& held = replies_.front();
    reply_bytes_ -= held.answer.size();
    if (!journal.is_synced(held.position)) {
      write_answer(scratch_, Outcome::timeout);
    } else if (held.is_forgotten) {
      scratch_.redo();
    } else {
      std::ranges::copy(held.answer, scratch_.answer(held.answer.size()).data());
      if (held.had_no_effect) scratch_.mark_no_effect();
    }
    held.is_local ? endpoint.caller().release(held.ticket.id, scratch_.body())
                  : endpoint.responder().complete(held.ticket, scratch_);
  }
  std::erase_if(tasks_, [&](const auto& waiting) {
    if (has_ended(waiting.first)) tasks.wake(waiting.second);
    return has_ended(waiting.first);
  });
}

}  // namespace peerplane
