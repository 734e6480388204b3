#include "store/db/sequencer.hpp"

#include <utility>

namespace peerplane {
namespace {

// A replica that has a later version makes a write take a later one still, this many times.
constexpr int max_restamps = 3;

// A write's version is made later than its call's stamp, unless that is further ahead than this.
constexpr std::uint64_t max_stamp_lead = 2 * HybridClock::tolerance;

// Whether the write gives the record no life of its own, so that its version may go at any moment.
bool may_vanish(const StoreRequest& request) {
  const Operation operation = request.operation;
  return operation == Operation::remove || operation == Operation::increment ||
         operation == Operation::increment_real || needs_logic(operation) ||
         (request.options & (option::keeps_ttl | option::expires_now)) != 0;
}

}  // namespace

void Sequencer::execute(const Request& request, const ClientRequest& parsed, KeyHash hash,
                        Reply& reply) {
  if (quorum() != Quorum::met) [[unlikely]] {
    return refuse_without_quorum(request, parsed, reply);
  }
  if (is_disk_behind(parsed)) return reply.busy();
  if (unsynced_ != 0 && rests_on_failed_disk(parsed.head)) [[unlikely]] {
    write_answer(reply, request.repeated ? Outcome::timeout : Outcome::disk_failed);
    return;
  }
  if (serve_at_once(request, parsed, hash, reply)) {
    if (unsynced_ != 0) hold_until_synced(request, reply);
    return;
  }
  if (waiting_ >= max_waiting || waiting_bytes_ + request.body.size() > max_waiting_bytes) {
    return reply.busy();
  }
  if (request.ticket == nullptr) return reply.defer();

  const auto [place, is_new] = queues_.try_emplace(hash.bits);
  Queue& queue = place->second;
  if (is_new) {
    append(queue.key, parsed.key);
    if (!replicator_.has(hash)) context_.tasks.spawn(work_off(hash));
  } else if (to_text(queue.key) != to_text(parsed.key)) {
    return reply.busy();
  }
  const bool serves = territory_.serves(context_.keys.destination(parsed.key));
  queue.waiting.push_back({*request.ticket, Buffer(request.body.begin(), request.body.end()),
                           request.repeated,
                           serves ? std::optional(territory_.losses()) : std::nullopt,
                           context_.began_at(parsed.head.stamp, request.age)});
  ++waiting_;
  waiting_bytes_ += request.body.size();
  reply.defer();
}

inline bool Sequencer::is_disk_behind(const ClientRequest& parsed) {
  const Journal* journal = context_.holdings.journal();
  if (journal == nullptr) return false;
  const bool is_behind = context_.sync_waiters.is_full() || (!is_read_only(parsed.head.operation) &&
                                                             journal->is_behind(context_.now()));
  if (is_behind) context_.counters.disk_waits.add();
  return is_behind;
}

// Even a write that changes nothing must not be acknowledged on the strength of one that may be
// lost.
bool Sequencer::rests_on_failed_disk(const StoreRequest& request) {
  return context_.holdings.has_failed_disk() && !is_read_only(request.operation) &&
         unsynced_ != 0 && !context_.holdings.journal()->is_synced(unsynced_);
}

// When the disk has failed, reads of what it has go on.
void Sequencer::hold_until_synced(const Request& request, Reply& reply) {
  Journal& journal = *context_.holdings.journal();
  if (journal.is_synced(unsynced_)) {
    unsynced_ = 0;
  } else if (!reply.deferred() && !journal.has_failed()) {
    context_.sync_waiters.hold(journal, request, reply);
  }
}

Quorum Sequencer::quorum() const {
  return context_.service() == store_service ? context_.endpoint.map().state().quorum : Quorum::met;
}

void Sequencer::refuse_without_quorum(const Request& request, const ClientRequest& parsed,
                                      Reply& reply) const {
  if (quorum() == Quorum::in_doubt) return reply.busy();
  // Another node may have executed an earlier transmission.
  const bool may_be_done = request.repeated && !is_read_only(parsed.head.operation);
  write_answer(reply, may_be_done ? Outcome::timeout : Outcome::too_few_nodes);
}

// `replaced` is the clock of the key's present version, and `stamp` that of the write's call.
Version Sequencer::next_version(std::uint64_t replaced, std::uint64_t stamp) {
  const std::uint64_t clock = context_.clock.read_after(replaced, context_.now());
  return {stamp - clock < max_stamp_lead ? stamp + 1 : clock, writer_};
}

// Had an earlier hash node executed this write, its version would be later than the call's stamp.
// If there is such a version, executing the write here might be the second time.
bool Sequencer::may_be_done(const Waiting& waiting, const StoreRequest& request, Version found,
                            std::uint64_t foreign) const {
  if (!waiting.repeated) return false;
  // That version may have expired since, and left no trace. Not if an older one is still here.
  const Duration trace = may_vanish(request) ? trace_time() : request.life.ttl();
  const bool has_older = found.clock != 0 && found.clock + HybridClock::tolerance < request.stamp;
  if (waiting.began <= territory_.grew_at() && context_.now() >= waiting.began + trace &&
      !has_older)
    return true;
  const std::uint64_t stamp = request.stamp;
  // A stamp from a clock that is out of step was ignored there, and proves nothing.
  constexpr Duration tolerance(HybridClock::tolerance);
  if (context_.clock.instant_of(stamp, context_.now()) > waiting.began + tolerance)
    return context_.clock.instant_of(foreign, context_.now()) >= waiting.began - tolerance;
  return foreign >= stamp;
}

// So that a new hash node can tell that the call has run, should it be sent again.
void Sequencer::leave_trace(const StoreRequest& request, KeyState& state) const {
  if (may_vanish(request) && context_.settings.has_links)
    state.kept_until = std::max(state.kept_until, context_.now() + trace_time());
}

// No stamp that counts is further ahead than the result. A version from the future would otherwise
// put all repeated writes in doubt until its time had come.
std::uint64_t Sequencer::latest_foreign_clock(KeyHash hash, Version found) {
  return std::min(std::max(foreign_clock(hash), found.writer != writer_ ? found.clock : 0),
                  context_.clock.read(context_.now()) + max_stamp_lead);
}

// If it returns false, nothing has changed.
bool Sequencer::serve_at_once(const Request& request, const ClientRequest& parsed, KeyHash hash,
                              Reply& reply) {
  const Instant now = context_.now();
  const Destination to = context_.keys.destination(parsed.key);
  if (!territory_.serves(to) || (!queues_.empty() && queues_.contains(hash.bits)) ||
      replicator_.has(hash)) {
    return false;
  }
  const auto held = context_.holdings.shard().peek(parsed.key, hash, now);
  if (!context_.holdings.is_exhaustive(hash, held, now) || context_.settings.logic) return false;
  const Operation operation = parsed.head.operation;
  if (!is_read_only(operation)) return write_at_once(request, parsed, {hash, to, held}, reply);

  if (held && (!held->marks().confirmed || may_be_lost(held->version()))) return false;
  if (!held || now >= held->expiry()) {
    write_answer(reply, Outcome::not_found);
    return true;
  }
  const Life life = parsed.life_of(held->expiry() - now, held->tag());
  if (operation == Operation::inspect) {
    write_size(reply, life, held->value_size());
  } else {
    held->copy_value(write_answer(reply, Outcome::ok, life, held->value_size()));
  }
  return true;
}

bool Sequencer::write_at_once(const Request& request, const ClientRequest& parsed,
                              const Target& target, Reply& reply) {
  const auto& [hash, to, held] = target;
  const Instant now = context_.now();
  Holdings& holdings = context_.holdings;
  if (context_.leaving() || request.repeated) return false;
  const Cell* cell = nullptr;  // Stays null if this node is the only holder.
  if (context_.settings.copies > 1 &&
      context_.endpoint.map().visible(context_.service()).sees_others()) {
    if (request.ticket == nullptr || replicator_.size() >= max_waiting ||
        !context_.all_know(Revision::shared_clock) || !holdings.is_exhaustive_for_all(now) ||
        (held && held->marks().doubted)) {
      return false;
    }
    cell = repair_.settled_cell(to);
    if (cell == nullptr) return false;
  }

  Copy copy;
  if (parsed.head.operation == Operation::upsert && parsed.head.options <= option::wants_obstacle) {
    // It depends on nothing that the key holds, so that need not be confirmed, or even read.
    const Life life = parsed.head.life;
    const Instant expiry = now + life.ttl();
    const Instant kept_until = held ? std::max(expiry, held->kept_until()) : expiry;
    copy = {parsed.key, parsed.value, {}, expiry, kept_until, life.tag()};
    write_answer(reply, Outcome::ok, Life(life.ttl()));
  } else {
    if ((held && (!held->marks().confirmed || held->value_size() > max_content_size)) ||
        parsed.value.size() > max_content_size) {
      return false;
    }
    scratch_state_.clear();
    holdings.read(parsed.key, hash, now, scratch_state_);
    const Circumstances when{now, context_.began_at(parsed.head.stamp, request.age),
                             holdings.shard().is_retaining()};
    if (!apply(parsed, scratch_state_, when, reply)) {
      reply.mark_no_effect();
      return true;
    }
    leave_trace(parsed.head, scratch_state_);
    copy = scratch_state_.as_copy(parsed.key);
  }
  if (cell != nullptr && copy.wire_size() > Replicator::max_batch_bytes) return false;

  const bool is_new = !held;
  const Version found = is_new ? Version{} : held->version();
  copy.version = next_version(found.clock, parsed.head.stamp);
  if (!holdings.put(copy, hash, {.confirmed = cell == nullptr}, now)) return false;
  if (!is_new && found.writer != writer_) foreign_clock(hash) = latest_foreign_clock(hash, found);
  const Replicator::Terms terms{territory_.losses(), repair_.round()};
  if (is_new || found.writer != writer_) repair_.on_own_copy(to);
  const Journal* journal = context_.strict_journal();
  const Journal::Position position =
      journal != nullptr && context_.settings.mutation != Mutation::own_sync_not_awaited
          ? journal->position()
          : 0;
  if (cell == nullptr) {
    unsynced_ = position;
    return true;
  }
  replicator_.add(*cell, terms, {*request.ticket, hash, to}, copy, reply.body(), position);
  if (context_.settings.mutation != Mutation::batch_not_awaited) reply.defer();
  return true;
}

void Sequencer::poll() {
  replicator_.flush();
  while (Replicator::Batch* batch = replicator_.take_ended()) {
    const bool is_safe =
        batch->is_held && batch->terms.losses == territory_.losses() && quorum() == Quorum::met;
    is_safe ? acknowledge(*batch) : place_again(*batch);
    replicator_.release(*batch);
  }
}

void Sequencer::acknowledge(const Replicator::Batch& batch) {
  // The ledger of the batch's own round lists just these members, and has nothing to learn.
  const bool is_news = !repair_.is_settled() || repair_.round() != batch.terms.round;
  scratch_hashes_.clear();
  for (const Replicator::Write& write : batch.writes) {
    scratch_hashes_.push_back(write.hash);
    context_.endpoint.responder().prefetch(write.ticket);
  }
  context_.holdings.shard().warm(scratch_hashes_);
  batch.for_each([&](const Replicator::Write& write, const Copy& copy, Bytes answer) {
    if (is_news) repair_.on_batched_write(write.to, {batch.members.data(), batch.members.size()});
    context_.holdings.confirm(copy.key, write.hash, copy.version, context_.now());
    copy_bytes(scratch_reply_.answer(answer.size()).data(), answer);
    context_.endpoint.responder().complete(write.ticket, scratch_reply_);
    if (!queues_.empty() && queues_.contains(write.hash.bits))
      context_.tasks.spawn(work_off(write.hash));
  });
  context_.counters.batched_writes.add(batch.writes.size());
}

// Each write goes to the head of its key's queue, as one that has been applied.
void Sequencer::place_again(const Replicator::Batch& batch) {
  batch.for_each([&](const Replicator::Write& write, const Copy& copy, Bytes answer) {
    const auto [place, is_new] = queues_.try_emplace(write.hash.bits);
    if (is_new) append(place->second.key, copy.key);
    Turn turn{place->second.key, write.hash, write.to, {}, batch.terms.losses, true};
    turn.state.merge(copy);
    Waiting waiting{write.ticket};
    copy_bytes(waiting.reply.answer(answer.size()).data(), answer);
    ++waiting_;
    context_.tasks.spawn(finish_write(std::move(turn), std::move(waiting)));
  });
}

Task Sequencer::finish_write(Turn turn, Waiting waiting) {
  bool had_no_room = false;
  co_await conclude(turn, {&waiting, 1}, /*is_write=*/true, had_no_room);
  context_.endpoint.responder().complete(waiting.ticket, waiting.reply);
  --waiting_;
  co_await work_off(turn.hash);
  co_return true;
}

Task Sequencer::work_off(KeyHash hash) {
  Queue& queue = queues_.at(hash.bits);
  while (!queue.waiting.empty()) {
    Batch batch = std::exchange(queue.waiting, {});
    bool had_no_room = false;
    co_await serve(queue.key, hash, batch, had_no_room);
    // Then nothing has changed, and some of them may fit by themselves.
    for (std::size_t i = 0; had_no_room && batch.size() > 1 && i < batch.size(); ++i) {
      bool ignored = false;
      co_await serve(queue.key, hash, std::span(batch).subspan(i, 1), ignored);
    }
    for (Waiting& waiting : batch) {
      // A retransmission may have taken effect on the node that has the key now.
      if (waiting.reply.had_no_effect() && waiting.losses != territory_.losses())
        waiting.reply.redo();
      context_.endpoint.responder().complete(waiting.ticket, waiting.reply);
      --waiting_;
      waiting_bytes_ -= waiting.body.size();
    }
  }
  queues_.erase(hash.bits);
  co_return true;
}

// Fails if the key is another node's.
Task Sequencer::await_territory(Destination to) {
  if (!territory_.owns(to)) {
    // Either the origin's map is stale, or ours still has a nearer node that has left the store.
    // A probe mends the second, and a little time the first.
    const Call probe{.to = to, .read_only = true, .traced = true};
    PendingCall call(context_.tasks, context_.endpoint.caller(), probe);
    co_await call;
    co_await context_.sleep(context_.settings.hello);
  }
  while (territory_.owns(to) && !territory_.serves(to)) {
    co_await context_.tasks.sleep_until(
        std::min(territory_.grows_at(), context_.now() + context_.settings.hello));
  }
  co_return territory_.serves(to);
}

// Fails if the quorum is lost.
Task Sequencer::await_quorum() {
  const Duration period = context_.settings.hello / 4;
  while (quorum() == Quorum::in_doubt) co_await context_.sleep(period);
  co_return quorum() == Quorum::met;
}

// Leaves a reply in each of the batch.
Task Sequencer::serve(Bytes key, KeyHash hash, std::span<Waiting> batch, bool& had_no_room) {
  Holdings& holdings = context_.holdings;
  for (Waiting& waiting : batch) waiting.reply.redo();
  Turn turn{key, hash, context_.keys.destination(key)};
  if (!territory_.serves(turn.to) && !co_await await_territory(turn.to)) co_return false;

  if (unsynced_ != 0) {
    co_await context_.sync_waiters.wait_for(*holdings.journal(), unsynced_);
    if (!territory_.serves(turn.to)) co_return false;
  }
  turn.losses = territory_.losses();
  const auto held = holdings.shard().peek(key, hash, context_.now());
  if (!holdings.is_exhaustive(hash, held, context_.now())) {
    if (!co_await retrieve(context_, key, turn.state)) {
      co_await context_.sleep(context_.settings.hello);
      co_return false;
    }
    if (territory_.losses() != turn.losses) co_return false;
  }
  if (quorum() != Quorum::met || context_.is_loading) co_return false;
  const bool confirmed =
      holdings.read(key, hash, context_.now(), turn.state) && !may_be_lost(turn.state.version);
  const bool is_write = apply_all(turn, batch);

  // Even a read must not show a version that the next hash node might lack.
  if (is_write || (turn.state.exists() && !confirmed)) {
    co_await conclude(turn, batch, is_write, had_no_room);
  } else {
    holdings.confirm(key, hash, turn.state.version, context_.now());
  }
  co_return true;
}

// Places the turn's state. If that fails, it changes the batch's replies to say so.
Task Sequencer::conclude(Turn& turn, std::span<Waiting> batch, bool is_write, bool& had_no_room) {
  Commit result = Commit::unknown;
  co_await commit(turn, is_write, result);
  if (result == Commit::done && territory_.losses() == turn.losses && !turn.is_superseded) {
    context_.holdings.confirm(turn.key, turn.hash, turn.state.version, context_.now());
  }
  // The copies may all be on the small side of a partition, which is not to acknowledge writes.
  if (result == Commit::done && is_write && quorum() != Quorum::met) {
    if (!co_await await_quorum()) result = Commit::unknown;
  }
  if (result == Commit::try_again) {
    for (Waiting& waiting : batch) waiting.reply.redo();
    co_await context_.sleep(context_.settings.hello);
    co_return false;
  }
  had_no_room = result == Commit::no_room;
  const Outcome refusal =
      context_.holdings.has_failed_disk() ? Outcome::disk_failed : Outcome::out_of_memory;
  if (had_no_room && refusal == Outcome::out_of_memory) context_.counters.out_of_memory.add();
  for (Waiting& waiting : batch) {
    if (result == Commit::done || waiting.reply.type() == MessageType::redo) continue;
    // An earlier hash node may still be finding room for it.
    const bool is_ours_alone = !waiting.repeated || waiting.began > territory_.grew_at();
    const bool is_refused = had_no_room && is_ours_alone;
    write_answer(waiting.reply, is_refused ? refusal : Outcome::timeout);
    if (is_refused) waiting.reply.mark_no_effect();
  }
  co_return true;
}

// Returns whether the state has changed.
bool Sequencer::apply_all(Turn& turn, std::span<Waiting> batch) {
  const Instant now = context_.now();
  const Version found = turn.state.version;
  const std::uint64_t foreign = latest_foreign_clock(turn.hash, found);
  const bool may_be_partitioned = context_.holdings.shard().is_retaining();
  Version version = found;
  bool changed = false;
  for (Waiting& waiting : batch) {
    const ClientRequest request = *ClientRequest::parse(waiting.body);
    const bool is_write = !is_read_only(request.head.operation);
    // While it waited here, its origin may have had it served by the node that had the key. Only
    // the origin knows, so it is told to redo.
    if (is_write && waiting.losses != turn.losses) continue;
    if (is_write) version = next_version(version.clock, request.head.stamp);
    if ((is_write && may_be_done(waiting, request.head, found, foreign)) ||
        rests_on_failed_disk(request.head) ||
        now >= waiting.began + waiting.ticket.lifetime_s * 1s) {
      write_answer(waiting.reply, Outcome::timeout);
      continue;
    }
    const RecordLogic& logic = context_.settings.logic;
    const bool has_effect =
        logic ? logic({KeySpace::without_scope(turn.key), turn.to.scope, request.value, !is_write,
                       now, Duration(context_.clock.read(now)), &context_.endpoint.map()},
                      turn.state, waiting.reply)
              : apply(request, turn.state, {now, waiting.began, may_be_partitioned}, waiting.reply);
    if (is_write && !has_effect) {
      // A hash node that is now cut off may have executed it, and will bring the result back.
      if (waiting.repeated && waiting.began <= territory_.grew_at() &&
          context_.endpoint.map().state().misses_nodes) {
        write_answer(waiting.reply, Outcome::timeout);
      } else {
        waiting.reply.mark_no_effect();
      }
    }
    if (has_effect) leave_trace(request.head, turn.state);
    changed |= has_effect;
  }
  if (changed) {
    foreign_clock(turn.hash) = foreign;
    turn.state.version = version;
  }
  return changed;
}

Task Sequencer::commit(Turn& turn, bool is_write, Commit& result) {
  result = Commit::unknown;
  for (int restamps = 0; restamps <= max_restamps; ++restamps) {
    const Copy copy = turn.state.as_copy(turn.key);
    bool is_news = false;
    const Acceptance here = context_.holdings.accept(copy, turn.hash, context_.now(), is_news);
    if (is_news) repair_.on_own_copy(turn.to);
    if (here == Acceptance::no_room && context_.settings.mutation == Mutation::no_spilling) {
      result = Commit::no_room;
      co_return true;
    }
    Placement placement{.held_anywhere = !is_write || restamps > 0 || turn.was_offered};
    placement.note(context_.self, here, context_.leaving());
    const Journal* journal = context_.strict_journal();
    const Journal::Position position = journal != nullptr ? journal->position() : 0;
    Task placing = place(context_, copy, repair_.expected_holders(turn.to), placement);
    bool placed = co_await placing;
    if (placed && journal != nullptr && here == Acceptance::held)
      placed = co_await context_.sync_waiters.wait_for(*journal, position);
    repair_.on_placement(turn.to, placed ? &placement : nullptr);
    if (!placed) co_return false;

    const bool is_still_ours = territory_.serves(turn.to);
    if (is_write && placement.superseded) {
      if (territory_.losses() != turn.losses) co_return false;
      const Version held = context_.holdings.version_of(turn.key, turn.hash, context_.now());
      turn.state.version =
          next_version(std::max({copy.version.clock, held.clock, placement.latest_clock}), 0);
      continue;
    }
    if (!placement.held_anywhere) {
      // A node that has taken the key over may find room for it.
      const bool is_final = !placement.met_leaver && territory_.losses() == turn.losses;
      result = is_final ? Commit::no_room : Commit::try_again;
    }
    // A node that takes the key over gets our own copy first, unless we have none or are leaving.
    const bool is_safe = placement.holders > 0 &&
                         (is_still_ours || (here == Acceptance::held && !context_.leaving()));
    if (!is_write || is_safe) result = Commit::done;
    if (!is_write && placement.holders == 0 && journal != nullptr &&
        (journal->has_failed() || !placement.met_leaver)) {
      // A read must not show what a power cut could undo, on this node's disk or on a holder's.
      const Version held = context_.holdings.version_of(turn.key, turn.hash, context_.now());
      if (held != copy.version || may_be_lost(held)) result = Commit::unknown;
    }
    // A holder has a write that was never acknowledged, and repair will bring it here. It may have
    // prolonged the record, so this must not be seen to expire first.
    turn.is_superseded = placement.superseded;
    if (placement.superseded && turn.state.expiry <= context_.now()) result = Commit::try_again;
    // The next read might miss the newcomer.
    if (!is_write && placement.holders == 0 && placement.met_newcomer) result = Commit::try_again;
    co_return true;
  }
  co_return false;
}

}  // namespace peerplane
