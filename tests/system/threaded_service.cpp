// A daemon whose service answers from a thread of its own. A call on the key "begin" has its node
// leave and join again, count on four threads while it watches, and print what it saw.

#include <boost/asio/post.hpp>
#include <boost/asio/thread_pool.hpp>

#include <atomic>
#include <future>
#include <iostream>
#include <thread>

#include "control/api/peerplane/daemon.hpp"

namespace {

namespace api = peerplane::api;

constexpr int threads = 4;
constexpr int calls_per_thread = 100;

api::Result wait_for(const std::function<void(std::function<void(api::Result)>)>& begin) {
  const auto result = std::make_shared<std::promise<api::Result>>();
  begin([result](api::Result got) { result->set_value(std::move(got)); });
  return result->get_future().get();
}

void exercise(api::Client& client) {
  if (wait_for([&](const auto& done) { client.leave(1, done); }).status != api::Status::ok ||
      wait_for([&](const auto& done) { client.join(1, done); }).status != api::Status::ok) {
    std::cerr << "finished: it could not leave and join\n";
    return;
  }
  const auto last = std::make_shared<std::promise<std::string>>();
  const auto watch = client.watch({1, "count"}, [last, is_set = false](api::Event event) mutable {
    if (event.value == std::to_string(threads * calls_per_thread) && !std::exchange(is_set, true))
      last->set_value(*event.value);
  });
  std::atomic<int> answered = 0;
  {
    std::array<std::jthread, threads> callers;
    for (std::jthread& caller : callers) {
      caller = std::jthread([&] {
        for (int call = 0; call < calls_per_thread; ++call) {
          const api::Result result =
              wait_for([&](const auto& done) { client.call({1, "count", "+"}, done); });
          answered += result.status == api::Status::ok ? 1 : 0;
        }
      });
    }
  }
  const std::string counted =
      wait_for([&](const auto& done) { client.call({1, "count"}, done); }).answer;
  auto seen = last->get_future();
  const bool has_seen = seen.wait_for(std::chrono::seconds(20)) == std::future_status::ready;
  std::cerr << "finished: " + std::to_string(answered) + " calls, " + counted + " counted, " +
                   (has_seen ? seen.get() : "none") + " watched\n";
}

}  // namespace

// NOLINTNEXTLINE(bugprone-exception-escape): the test sees the abort.
int main(int argc, char** argv) {
  boost::asio::thread_pool pool(2);
  const auto handle = [&](const std::shared_ptr<api::Exchange>& call) {
    boost::asio::post(pool, [call] {
      if (call->key() == "begin") {
        call->answer("");
        return exercise(call->client());
      }
      const int count =
          std::stoi(call->record().value.value_or("0")) + (call->body().empty() ? 0 : 1);
      if (!call->body().empty()) call->record() = {std::to_string(count), std::chrono::hours(1)};
      call->answer(std::to_string(count));
    });
  };
  const int status = api::run_daemon(
      argc, argv,
      {{.name = "counter", .id = 1, .database = api::TtlDatabase{}, .async_handler = handle}});
  pool.join();
  return status;
}
