// Calls to the store from coroutines, for work that takes several. Owned by one worker.
#pragma once

#include <string>

#include "dataplane/call/task.hpp"
#include "store/db/ttl_client.hpp"

namespace peerplane {

// A StoreResult that outlives its callback.
struct StoreReply {
  Outcome outcome = Outcome::ok;
  Ttl remaining{};
  std::string value;
};

struct StoreCalls {
  // Waits for room first. Fails if the outcome is an error.
  Task call(StoreCommand command, StoreReply& reply) {
    const Instant deadline = store.now() + 10s;
    while (!store.has_room(command) && store.now() < deadline) co_await sleep(1ms);
    PendingCall pending(tasks, [&](CallObserver& observer) { store.start(command, observer, 0); });
    co_await pending;
    const StoreResult result = StoreResult::from({pending.status, {}, pending.body});
    reply = {result.outcome, result.remaining, std::string(to_text(result.value))};
    co_return !is_error(result.outcome);
  }

  // The command on each key, some side by side. It leaves an outcome for each.
  Task call_each(StoreCommand command, std::span<const std::string> keys,
                 std::vector<Outcome>& outcomes) {
    constexpr std::size_t most_at_once = 64;
    outcomes.clear();
    while (outcomes.size() < keys.size()) {
      std::vector<StoreReply> replies(std::min(most_at_once, keys.size() - outcomes.size()));
      std::vector<Task> calls;
      for (StoreReply& reply : replies) {
        command.key = to_bytes(keys[outcomes.size() + calls.size()]);
        calls.push_back(call(command, reply));
      }
      Task calling = tasks.all_of(std::move(calls));
      co_await calling;
      for (const StoreReply& reply : replies) outcomes.push_back(reply.outcome);
    }
    co_return std::ranges::none_of(outcomes, is_error);
  }

  TaskRunner::Sleep sleep(Duration length) { return tasks.sleep_until(store.now() + length); }

  TtlClient& store;
  TaskRunner& tasks;
};

}  // namespace peerplane
