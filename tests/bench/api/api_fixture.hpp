// What the tests of users' services share. They use the installed headers alone.
#pragma once

#include <gmock/gmock.h>

#include <set>

#include "control/api/peerplane/simulator.hpp"
#include "tests/support/seed.hpp"

namespace peerplane::test {

using namespace std::chrono_literals;
using api::Status;
using testing::HasSubstr;
using Exchange = std::shared_ptr<api::Exchange>;

// Nine nodes with one service, whose id is 1.
class OneService : public testing::Test {
 protected:
  static constexpr std::size_t nodes = 9;

  void start(const std::function<api::Service(std::size_t)>& service_of,
             std::string_view topology = "grid:3x3") {
    simulator_ = std::make_unique<api::Simulator>(
        topology,
        [service_of](std::size_t node) {
          api::Service service = service_of(node);
          service.name = "tested";
          service.id = 1;
          return std::vector{service};
        },
        seed());
  }
  void start(const api::Service& service) {
    start([service](std::size_t) { return service; });
  }
  // Before the members of a derived fixture, which its services may use.
  void TearDown() override { simulator_.reset(); }

  api::Simulator& network() { return *simulator_; }
  bool run_until(const std::function<bool()>& done, std::chrono::milliseconds limit = 1min) {
    for (; !done() && limit > 0ms; limit -= 1ms) network().run_for(1ms);
    return done();
  }
  // `begin` is given the function that takes the result.
  template <typename Result = api::Result>
  Result await(const auto& begin) {
    const auto result = std::make_shared<std::optional<Result>>();
    begin([result](Result got) { *result = std::move(got); });
    EXPECT_TRUE(run_until([&] { return result->has_value(); }));
    return result->value_or(Result());
  }
  api::Result ask(std::size_t node, const api::Call& call, const api::CallOptions& options = {}) {
    return await([&](const auto& done) { network().client(node).call_with(call, options, done); });
  }
  api::Result join(std::size_t node) {
    return await([&](const auto& done) { network().client(node).join(1, done); });
  }
  api::Result leave(std::size_t node) {
    return await([&](const auto& done) { network().client(node).leave(1, done); });
  }
  std::size_t node_at(const std::string& address) {
    std::size_t node = 0;
    while (network().address(node) != address) ++node;
    return node;
  }
  std::size_t hash_node(const std::string& key) { return node_at(ask(0, {1, key}).respondent); }

 private:
  std::unique_ptr<api::Simulator> simulator_;
};

// An empty body reads, "delete" deletes, and any other is stored for a minute.
inline std::string store_body(const api::Request& request, api::Record& record) {
  if (request.body == "delete") {
    record.value.reset();
  } else if (!request.body.empty()) {
    record = {std::string(request.body), 1min};
  }
  return record.value.value_or("none");
}

}  // namespace peerplane::test
