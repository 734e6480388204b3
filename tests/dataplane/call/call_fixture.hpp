// A line of six nodes on three levels, each running a service that echoes and counts.
#pragma once

#include <map>
#include <utility>

#include "tests/support/seed.hpp"
#include "tests/support/test_network.hpp"

namespace peerplane::test {

class CallTest : public testing::Test {
 protected:
  static constexpr ServiceId echo_service{9};

  struct Echo final : Service {
    void execute(const Request& request, Instant /*now*/, Reply& reply) override {
      if (instead && instead(reply)) return;
      // The count makes a second execution's answer differ from the first.
      const std::string answer = std::string(to_text(request.body)) + char('0' + ++executions % 10);
      copy_bytes(reply.answer(answer.size()).data(), to_bytes(answer));
    }
    Instant poll(Instant /*now*/) override {
      if (chore) std::exchange(chore, {})();
      return never;
    }

    unsigned executions = 0;
    std::function<void()> chore;
    std::function<bool(Reply&)> instead;
  };

  void boot() {
    network.hooks().on_boot = [this](NodeIndex index) {
      if (absent[index]) return;
      for (unsigned worker = 0; worker < workers; ++worker) {
        Endpoint& endpoint = network.node(index).worker(worker, network.now()).endpoint();
        endpoint.add_service(echo_service, echoes[index]);
      }
    };
    network.boot_all();
    network.settle();
  }

  Call to(const char* target, std::string_view body = "x") const {
    return {.to = {echo_service, network.space().parse(target), network.space().top()},
            .head = to_bytes(body)};
  }
  // Who answers, or "" if nobody does.
  std::string respondent(NodeIndex from, const Call& call) {
    const Completion& done = network.call(from, call);
    return done.status == CallStatus::answered ? network.space().format(done.respondent) : "";
  }
  const CallerCounters& caller(NodeIndex index) {
    return network.node(index).worker(0, network.now()).endpoint().caller().counters();
  }
  const ResponderCounters& responder(NodeIndex index) {
    return network.node(index).worker(0, network.now()).endpoint().responder().counters();
  }

  // Loses the messages of calls for which `lose` holds. Hellos and routes pass.
  void lose_if(const std::function<bool(NodeIndex from, NodeIndex to, const Message&)>& lose) {
    network.hooks().filter = [lose](NodeIndex from, NodeIndex to, MutableBytes payload) {
      return is_control(payload) || !lose(from, to, checked_message(&payload[sizeof(LinkHeader)]));
    };
  }
  // Weather whose losses spare hellos and routes, so that the map holds still.
  void set_bad_weather(double loss) {
    network.set_weather({.jitter = 300us, .duplication = 0.1, .reordering = 0.02});
    lose_if([this, loss](NodeIndex, NodeIndex, const Message&) { return random.chance(loss); });
  }

  Random random{seed()};
  unsigned workers = 1;
  CallSettings limits;
  std::map<NodeIndex, bool> absent;
  std::array<Echo, 6> echoes;
  TestNetwork network{
      Layout::line({4, 4, 4}, {"0:0:0", "0:0:1", "0:1:0", "2:0:0", "2:2:1", "2:2:3"}),
      [this](NodeIndex index, NodeSettings& settings) {
        settings.workers = workers;
        settings.calls = limits;
        if (!absent[index]) settings.other_services = {echo_service};
      }};
};

}  // namespace peerplane::test
