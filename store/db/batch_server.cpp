#include "store/db/batch_server.hpp"

#include <fmt/core.h>

#include <set>

namespace peerplane {

// Fails if the key is another node's.
Task BatchServer::await_territory(Destination to) {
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

Task BatchServer::await_turn(Destination to) {
  const bool serves = territory_.serves(to);
  if (!serves && !co_await await_territory(to)) co_return false;
  if (context_.unsynced != 0)
    co_await context_.sync_waiters.wait_for(*context_.holdings.journal(), context_.unsynced);
  co_return territory_.serves(to);
}

Task BatchServer::serve_key(Bytes key, std::span<Waiting> batch, const Turn* intent) {
  bool had_no_room = false;
  co_await serve_once(key, batch, intent, had_no_room);
  // Then nothing has changed, and some of them may fit by themselves.
  for (std::size_t i = 0; had_no_room && batch.size() > 1 && i < batch.size(); ++i) {
    bool ignored = false;
    co_await serve_once(key, batch.subspan(i, 1), intent, ignored);
  }
  co_return true;
}

Task BatchServer::serve_once(Bytes key, std::span<Waiting> batch, const Turn* intent,
                             bool& had_no_room) {
  for (Waiting& waiting : batch) waiting.reply.redo();
  const Destination to = context_.keys.destination(key);
  if (!co_await await_turn(to)) co_return false;
  Turn turn = committer_.begin(key);
  if (intent != nullptr && intent->losses != turn.losses) co_return false;
  if (!co_await committer_.fetch(turn)) co_return false;
  committer_.read(turn);
  if (intent != nullptr) intents_.overlay(*intent, turn);
  const bool is_write = apply_all(turn, batch);

  // Even a read must not show a version that the next hash node might lack.
  if (is_write || (turn.state.exists() && !turn.is_confirmed)) {
    co_await conclude(turn, batch, is_write, had_no_room);
  } else {
    context_.holdings.confirm(key, turn.hash, turn.state.version, context_.now());
  }
  co_return true;
}

Task BatchServer::conclude(Turn& turn, std::span<Waiting> batch, bool is_write, bool& had_no_room) {
  Commit result = Commit::unknown;
  co_await committer_.commit(turn, is_write, result);
  had_no_room = result == Commit::no_room;
  if (result != Commit::done) co_await report(result, batch);
  co_return true;
}

// For a commit that has failed.
Task BatchServer::report(Commit result, std::span<Waiting> batch) {
  const bool had_no_room = result == Commit::no_room;
  if (result == Commit::try_again) {
    for (Waiting& waiting : batch) waiting.reply.redo();
    co_await context_.sleep(context_.settings.hello);
    co_return true;
  }
  const Outcome refusal =
      context_.holdings.has_failed_disk() ? Outcome::disk_failed : Outcome::out_of_memory;
  if (had_no_room && refusal == Outcome::out_of_memory) context_.counters.out_of_memory.add();
  for (Waiting& waiting : batch) {
    if (waiting.reply.type() != MessageType::answer) continue;
    // An earlier hash node may still be finding room for it.
    const bool is_ours_alone = !waiting.repeated || waiting.began > territory_.grew_at();
    const bool is_refused = had_no_room && is_ours_alone;
    write_answer(waiting.reply, is_refused ? refusal : Outcome::timeout);
    if (is_refused) waiting.reply.mark_no_effect();
  }
  co_return true;
}

bool BatchServer::apply_one(const ClientRequest& request, KeyState& state, Instant began,
                            Reply& reply) {
  const Instant now = context_.now();
  const Circumstances when{now, began, context_.holdings.shard().is_retaining()};
  if (!needs_logic(request.head.operation)) return apply(request, state, when, reply);
  const Bytes name = KeySpace::without_prefix(request.key);
  const bool only_reads = is_read_only(request.head.operation);
  if (const RecordLogic& logic = context_.settings.logic) {
    return logic({name, context_.keys.scope_of(KeySpace::prefix_of(request.key)), request.value,
                  only_reads, now, Duration(context_.clock.read(now)), &context_.endpoint.map()},
                 state, reply);
  }
  const auto program = ProgramRequest::parse(request.value);
  if (!program || !program->further_keys.empty())
    return reject(reply, "the program's keys are not those of one hash tag");
  ProgramKey key{name, &state};
  context_.settings.programs->run(program->text, {&key, 1}, when, only_reads, reply);
  return key.is_changed;
}

// If not, it has its reply.
bool BatchServer::may_start(Waiting& waiting, const StoreRequest& request, std::uint64_t losses) {
  // While it waited here, its origin may have had it served by the node that had the key. Only the
  // origin knows, so it is told to redo.
  if (!is_read_only(request.operation) && waiting.losses != losses) return false;
  if (context_.rests_on_failed_disk(request.operation) ||
      context_.now() >= waiting.began + waiting.ticket.lifetime_s * 1s) {
    write_answer(waiting.reply, Outcome::timeout);
    return false;
  }
  if (must_rest(request.operation)) waiting.reply.busy();
  return !must_rest(request.operation);
}

void BatchServer::note_no_effect(Waiting& waiting) {
  // A hash node that is now cut off may have executed it, and will bring the result back.
  if (waiting.repeated && resends_.may_be_done_elsewhere(waiting.began)) {
    write_answer(waiting.reply, Outcome::timeout);
  } else {
    waiting.reply.mark_no_effect();
  }
}

// Returns whether the state has changed.
bool BatchServer::apply_all(Turn& turn, std::span<Waiting> batch) {
  const Version found = turn.state.version;
  const std::uint64_t foreign = resends_.latest_foreign_clock(turn.hash, found);
  Version version = found;
  bool changed = false;
  for (Waiting& waiting : batch) {
    const ClientRequest request = waiting.request();
    const bool is_write = !is_read_only(request.head.operation);
    if (!may_start(waiting, request.head, turn.losses)) continue;
    if (is_write) version = committer_.next_version(version.clock, request.head.stamp);
    if (is_write && waiting.repeated &&
        resends_.may_be_done(request.head, waiting.began, found, foreign)) {
      write_answer(waiting.reply, Outcome::timeout);
    } else if (apply_one(request, turn.state, waiting.began, waiting.reply)) {
      resends_.leave_trace(request.head, turn.state);
      turn.state.version = version;  // At once, for a WATCH in the same batch.
      changed = true;
    } else if (is_write) {
      note_no_effect(waiting);
    }
  }
  if (changed) resends_.note_overwritten(turn.hash, foreign);
  return changed;
}

// None of the batch has been answered, so any order will do. The requests on single keys go first,
// key beside key, and then the programs on several, one at a time.
Task BatchServer::serve_tag(Bytes intent_key, std::span<Waiting> batch) {
  const auto rank = [](const Waiting& waiting) {
    return std::pair(has_many_keys(waiting.request()), to_text(waiting.request().key));
  };
  std::ranges::stable_sort(batch, {}, rank);
  for (Waiting& waiting : batch) waiting.reply.redo();
  const Destination to = context_.keys.destination(intent_key);
  while (!batch.empty()) {
    if (!co_await await_turn(to)) co_return false;
    Turn intent = committer_.begin(intent_key);
    if (!co_await intents_.settle(intent)) co_return false;
    const bool was_pending = intents_.is_pending(intent);
    const std::span<Waiting> before = batch;
    std::vector<Task> parts;
    do {
      const auto count =
          rank(batch.front()).first
              ? 1
              : std::ranges::upper_bound(batch, rank(batch.front()), {}, rank) - batch.begin();
      parts.push_back(rank(batch.front()).first
                          ? serve_many_keys(intent, batch.front())
                          : serve_key(batch.front().request().key, batch.first(count), &intent));
      batch = batch.subspan(count);
    } while (!batch.empty() && !rank(batch.front()).first);
    Task serving = context_.tasks.all_of(std::move(parts));
    co_await serving;
    if (was_pending) co_await revise_intent(intent_key, before.first(before.size() - batch.size()));
  }
  co_return true;
}

// A key that has been written must leave a pending intent before that write is acknowledged.
Task BatchServer::revise_intent(Bytes intent_key, std::span<Waiting> served) {
  const auto has_written = [](const Waiting& waiting) {
    return !is_read_only(waiting.request().head.operation) &&
           waiting.reply.type() == MessageType::answer && !waiting.reply.had_no_effect();
  };
  Turn intent = committer_.begin(intent_key);
  if (std::ranges::none_of(served, has_written)) co_return true;
  if (territory_.serves(intent.to) && co_await intents_.settle(intent)) co_return true;
  for (Waiting& waiting : served) {
    if (has_written(waiting)) write_answer(waiting.reply, Outcome::timeout);
  }
  co_return true;
}

namespace {

// Empty unless they are all different, and have one tag.
std::vector<Buffer> stored_keys_of(const ClientRequest& request, const KeySpace& space) {
  const auto program = ProgramRequest::parse(request.value);
  if (!program) return {};
  std::vector<Buffer> keys{Buffer(request.key.begin(), request.key.end())};
  std::set names{to_text(KeySpace::without_prefix(request.key))};
  for (const Bytes name : program->further_keys) {
    keys.push_back(KeySpace::stored(name, KeySpace::prefix_of(request.key)));
    if (to_text(space.tag_of(keys.back())) != to_text(space.tag_of(request.key)) ||
        !names.insert(to_text(name)).second) {
      return {};
    }
  }
  return keys;
}

}  // namespace

Task BatchServer::serve_many_keys(Turn& intent, Waiting& waiting) {
  const std::vector<Buffer> keys = stored_keys_of(waiting.request(), context_.keys);
  if (keys.empty())
    co_return reject(waiting.reply, "the program's keys are not those of one hash tag");
  std::vector<Turn> turns;
  turns.reserve(keys.size());
  for (const Buffer& key : keys) turns.push_back(committer_.begin(key));
  if (!co_await committer_.fetch_all(turns)) co_return false;
  if (!may_start(waiting, waiting.request().head, intent.losses)) co_return false;
  if (!read_all(intent, turns)) {
    co_return reject(waiting.reply,
                     fmt::format("the keys of a transaction or script hold at most {} bytes",
                                 ProgramRequest::max_read_bytes));
  }
  const std::vector<Turn*> written = run_on_many_keys(turns, waiting);
  std::vector<Turn*> read;
  for (Turn& turn : turns) {
    if (!std::ranges::binary_search(written, &turn)) read.push_back(&turn);
  }
  if (written.size() > 1 && !IntentLog::fits(written, read)) {
    co_return reject(waiting.reply,
                     fmt::format("a transaction or script that writes several keys leaves at most "
                                 "{} bytes in them, and nothing was changed",
                                 max_value_size));
  }

  Commit result = Commit::unknown;
  if (!co_await committer_.confirm_all(read, result) || !committer_.holds(intent)) {
    result = Commit::try_again;
  } else if (written.size() == 1) {
    co_await committer_.commit(*written.front(), /*is_write=*/true, result);
  } else if (written.size() > 1 && intents_.is_pending(intent)) {
    result = Commit::no_room;
  } else if (written.size() > 1) {
    co_await intents_.write(intent, written, read, result);
  }
  if (result != Commit::done) co_await report(result, {&waiting, 1});
  co_return true;
}

// False if the values are too large.
bool BatchServer::read_all(const Turn& intent, std::span<Turn> turns) {
  std::size_t size = 0;
  return std::ranges::all_of(turns, [&](Turn& turn) {
    committer_.read(turn);
    intents_.overlay(intent, turn);
    return (size += turn.state.value.size()) <= ProgramRequest::max_read_bytes;
  });
}

// Returns those that it has changed, in order. They all get one version, so that the same one of
// two programs wins on each key after a partition.
std::vector<Turn*> BatchServer::run_on_many_keys(std::span<Turn> turns, Waiting& waiting) {
  const ClientRequest request = waiting.request();
  const bool is_write = !is_read_only(request.head.operation);
  std::vector<ProgramKey> keys;
  std::uint64_t latest = 0;
  for (Turn& turn : turns) {
    const Version found = turn.state.version;
    if (is_write && waiting.repeated &&
        resends_.may_be_done(request.head, waiting.began, found,
                             resends_.latest_foreign_clock(turn.hash, found))) {
      write_answer(waiting.reply, Outcome::timeout);
      return {};
    }
    latest = std::max(latest, found.clock);
    keys.push_back({KeySpace::without_prefix(turn.key), &turn.state});
  }
  const Circumstances when{context_.now(), waiting.began, context_.holdings.shard().is_retaining()};
  context_.settings.programs->run(ProgramRequest::parse(request.value).value().text, keys, when,
                                  !is_write, waiting.reply);

  const Version version = committer_.next_version(latest, request.head.stamp);
  std::vector<Turn*> written;
  for (std::size_t i = 0; i < turns.size(); ++i) {
    if (!keys[i].is_changed) continue;
    Turn& turn = *written.emplace_back(&turns[i]);
    resends_.note_overwritten(turn.hash,
                              resends_.latest_foreign_clock(turn.hash, turn.state.version));
    resends_.leave_trace(request.head, turn.state);
    turn.state.version = version;
  }
  if (is_write && written.empty()) note_no_effect(waiting);
  return written;
}

}  // namespace peerplane
