#include <gmock/gmock.h>

#include "tests/support/test_network.hpp"

namespace peerplane::test {
namespace {

using testing::ElementsAre;
using testing::IsEmpty;

class Neighbours : public testing::Test {
 protected:
  void boot() {
    start();
    network.settle();
  }
  void start() {
    network.hooks().on_neighbour = [this](NodeIndex at, const NeighbourEvent& event) {
      const bool up = event.kind == NeighbourEvent::Kind::up;
      log[at].emplace_back(up ? "up" : event.reason);
    };
    network.boot_all();
  }
  std::uint64_t size_seen_by(NodeIndex index) {
    return network.node(index).mesh().routes().network_size();
  }

  std::array<std::vector<std::string>, 2> log;
  std::function<void(NodeSettings&)> change_second = [](NodeSettings&) {};
  TestNetwork network{Layout::line({4, 4}, {"0:0", "1:0"}),
                      [this](NodeIndex index, NodeSettings& settings) {
                        if (index == 1) change_second(settings);
                      }};
};

TEST_F(Neighbours, ComeUpOnceAndStayUpUnderDuplicationAndReordering) {
  network.set_weather({.jitter = 5ms, .duplication = 0.3, .reordering = 0.3});
  boot();
  network.run_for(60s);
  EXPECT_THAT(log[0], ElementsAre("up"));
  EXPECT_THAT(log[1], ElementsAre("up"));
}

TEST_F(Neighbours, ALinkThatWorksOneWayIsNotUsed) {
  network.set_cut(0, 1, true);
  boot();
  EXPECT_THAT(log[0], IsEmpty());
  EXPECT_THAT(log[1], IsEmpty());

  network.set_cut(0, 1, false);
  network.settle();
  EXPECT_EQ(size_seen_by(0), 2U);

  network.set_cut(1, 0, true);
  network.settle();
  EXPECT_EQ(size_seen_by(0), 1U);
  EXPECT_EQ(size_seen_by(1), 1U);
}

TEST_F(Neighbours, ARestartedNeighbourIsTakenBackAtOnce) {
  boot();
  network.boot(1);
  network.run_for(10ms);
  EXPECT_THAT(log[0], ElementsAre("up", "it restarted", "up"));
  EXPECT_EQ(size_seen_by(1), 2U);
}

TEST_F(Neighbours, AStalledNeighbourIsDroppedAndTakenBack) {
  boot();
  network.stall(1, 2s);
  network.run_for(3s);
  EXPECT_THAT(log[0], ElementsAre("up", "it fell silent", "up"));
  EXPECT_EQ(size_seen_by(0), 2U);
  EXPECT_EQ(size_seen_by(1), 2U);
}

TEST_F(Neighbours, EachIsHeldForItsOwnHoldTime) {
  change_second = [](NodeSettings& settings) {
    settings.hello = 2s;
    settings.hold = 10s;
  };
  boot();
  network.run_for(30s);
  EXPECT_THAT(log[0], ElementsAre("up"));
}

TEST_F(Neighbours, OtherGsizesAreRefusedInOneLine) {
  change_second = [](NodeSettings& settings) { settings.space = {4, 3}; };
  boot();
  EXPECT_THAT(log[0], ElementsAre("its gsizes are [4, 3] and ours are [4, 4]"));
  EXPECT_THAT(log[1], ElementsAre("its gsizes are [4, 4] and ours are [4, 3]"));
  EXPECT_GT(network.node(0).drops()[Drop::refused_neighbour], 5U);
  EXPECT_EQ(size_seen_by(0), 1U);
}

TEST_F(Neighbours, OurOwnAddressIsRefusedInOneLine) {
  change_second = [](NodeSettings& settings) { settings.address = {}; };
  start();
  network.run_for(10s);
  EXPECT_THAT(log[0], ElementsAre("it has our own address, 0:0"));
  EXPECT_FALSE(network.node(0).ready(network.now()));
}

TEST_F(Neighbours, AnotherNetworkIsRefusedInOneLine) {
  change_second = [](NodeSettings& settings) { settings.network_name = "other"; };
  boot();
  EXPECT_THAT(log[0], ElementsAre("its network.name is not ours"));
}

TEST_F(Neighbours, OneThatNeverAcknowledgesRoutesIsStartedAfresh) {
  network.hooks().filter = [](NodeIndex from, NodeIndex, MutableBytes payload) {
    return from == 0 || load<ControlType>(&payload[sizeof(LinkHeader)]) == ControlType::hello;
  };
  network.hooks().on_neighbour = [this](NodeIndex at, const NeighbourEvent& event) {
    if (event.kind == NeighbourEvent::Kind::down) log[at].emplace_back(event.reason);
  };
  network.boot_all();
  network.run_for(11s);
  EXPECT_THAT(log[1], testing::Contains("it does not acknowledge routes"));
}

TEST_F(Neighbours, ControlFramesCutShortAreCountedAndChangeNothing) {
  std::vector<Buffer> frames;
  network.hooks().filter = [&](NodeIndex from, NodeIndex, MutableBytes payload) {
    if (from == 1) frames.emplace_back(payload.begin(), payload.end());
    return true;
  };
  boot();
  network.hooks().filter = {};
  std::uint64_t injected = 0;
  network.act(0, [&](Node& node) {
    for (Buffer& frame : frames) {
      const bool is_hello = load<ControlType>(&frame[sizeof(LinkHeader)]) == ControlType::hello;
      // A hello is whole without either report, and a probe without its padding.
      constexpr std::size_t bare = sizeof(LinkHeader) + sizeof(Hello) + 2 * sizeof(std::uint32_t);
      constexpr std::size_t with_clock = bare + sizeof(ClockReport);
      for (frame.pop_back(); !frame.empty(); frame.pop_back()) {
        if (is_hello && (frame.size() == bare || frame.size() == with_clock ||
                         frame.size() >= with_clock + sizeof(LinkReport))) {
          continue;
        }
        node.receive(0, {}, frame, network.now());
        ++injected;
      }
    }
  });
  EXPECT_EQ(network.node(0).drops()[Drop::truncated], injected);
  EXPECT_THAT(log[0], ElementsAre("up"));
}

}  // namespace
}  // namespace peerplane::test
