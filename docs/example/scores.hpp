// High scores, with replicas that the service keeps itself, as PeerServices' own services do.
//
// A score only rises, so copies may come in any order. Unlike a TtlDatabase it repairs nothing: a
// node that was away may show an old score until the next is submitted.
#pragma once

#include <peerplane/service.hpp>

#include <algorithm>
#include <charconv>
#include <map>
#include <mutex>

namespace scores {

namespace api = peerplane::api;

inline constexpr std::uint16_t service_id = 2;
inline constexpr unsigned replicas = 2;
inline constexpr std::size_t max_players = 10'000;  // On each node.
inline constexpr std::string_view no_score = "no score is known";
inline constexpr std::string_view no_room = "no node has room";

// The key is the player.
inline api::Call submit(std::string player, std::uint64_t score) {
  return {.service = service_id, .key = std::move(player), .body = std::to_string(score)};
}

inline api::Call look_up(std::string player) {
  return {.service = service_id, .key = std::move(player), .read_only = true};
}

// One node's part. Several workers and the program's own thread use it.
class Table : public std::enable_shared_from_this<Table> {
 public:
  void handle(const std::shared_ptr<api::Exchange>& call) {
    const std::optional<std::uint64_t> held = find(call->key());
    if (call->body().empty()) {
      // A node that has just joined knows no score, though the next one may.
      return held ? call->answer(std::to_string(*held)) : call->refuse(std::string(no_score));
    }
    const bool is_replica = call->body().starts_with('=');
    const std::uint64_t score = parse(call->body().substr(is_replica ? 1 : 0));
    if (is_replica) return store(call, score, 0);
    if (held) return store(call, score, replicas);

    call->client().call_with(
        look_up(call->key()), {.exclude_myself = true, .timeout = call->time_left() / 2},
        [self = shared_from_this(), call, score](const api::Result& found) {
          if (found.status == api::Status::ok)
            return self->store(call, std::max(score, parse(found.answer)), replicas);
          if (found.status == api::Status::no_participants || found.answer == no_score)
            return self->store(call, score, replicas);
          call->reject("the score so far cannot be had: " + found.answer);
        });
  }

 private:
  static std::uint64_t parse(const std::string& text) {
    std::uint64_t score = 0;
    const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), score);
    if (error != std::errc() || end != text.data() + text.size())
      throw std::runtime_error("a score is a whole number");
    return score;
  }

  std::optional<std::uint64_t> find(const std::string& player) {
    const std::scoped_lock lock(mutex_);
    const auto found = best_.find(player);
    return found != best_.end() ? std::optional(found->second) : std::nullopt;
  }

  // Nothing if there is no room.
  std::optional<std::uint64_t> raise(const std::string& player, std::uint64_t score) {
    const std::scoped_lock lock(mutex_);
    if (best_.size() == max_players && !best_.contains(player)) return std::nullopt;
    return best_[player] = std::max(best_[player], score);
  }

  // It answers once `count` more nodes have the score, or all that have room.
  void store(const std::shared_ptr<api::Exchange>& call, std::uint64_t score, unsigned count) {
    const std::optional<std::uint64_t> best = raise(call->key(), score);
    if (!best) return call->refuse(std::string(no_room));
    const std::string text = std::to_string(*best);
    if (count == 0) return call->answer(text);
    call->client().call_replicas(
        {.service = service_id, .key = call->key(), .body = '=' + text}, {}, count,
        [call, text, count](const std::vector<api::Result>& results) {
          // If a copy may be missing, the exchange is dropped, and its caller gets `unknown`.
          const auto copies = std::ranges::count(results, api::Status::ok, &api::Result::status);
          const api::Result& last = results.back();
          const bool has_asked_all =
              last.status == api::Status::no_participants || last.answer == no_room;
          if (copies == count || (has_asked_all && copies + 1 == std::ssize(results)))
            call->answer(text);
        });
  }

  std::mutex mutex_;
  std::map<std::string, std::uint64_t> best_;
};

// Each call gives a service with a table of its own.
inline api::Service service() {
  return {.name = "scores",
          .id = service_id,
          .async_handler = [table = std::make_shared<Table>()](const auto& call) {
            table->handle(call);
          }};
}

}  // namespace scores
