// The hybrid clock among nodes whose wall clocks disagree.

#include "tests/support/test_network.hpp"

namespace peerplane::test {
namespace {

constexpr UnixTime midsummer(std::chrono::sys_days(std::chrono::year(2026) / 6 / 21));
constexpr Duration ten_years = 3650 * 24h;

class Clocks : public testing::Test {
 protected:
  // How far the node's hybrid clock is from the true time, to the nearest second.
  Duration error_of(NodeIndex node) {
    const UnixTime shown(Duration(network.node(node).mesh().clock().at(network.now())));
    return std::chrono::round<std::chrono::seconds>(shown - midsummer -
                                                    network.now().time_since_epoch());
  }
  void expect_errors(Duration error) {
    for (NodeIndex node = 0; node < network.size(); ++node)
      EXPECT_EQ(error_of(node), error) << node;
  }

  std::array<Duration, 5> wall_errors{};
  TestNetwork network{Layout::line({8}, {"0", "1", "2", "3", "4"}),
                      [this](NodeIndex node, NodeSettings& settings) {
                        settings.wall_clock = [this, node](Instant now) {
                          return midsummer + now.time_since_epoch() + wall_errors[node];
                        };
                      }};
};

TEST_F(Clocks, NodesThatBootTogetherOutvoteOneThatIsWrongWhereverItIs) {
  for (const Duration error :
       {ten_years, -Duration(24h), 10 * ten_years, -midsummer.time_since_epoch()}) {
    for (NodeIndex wrong = 0; wrong < network.size(); ++wrong) {
      wall_errors = {};
      wall_errors[wrong] = error;
      for (NodeIndex node = 0; node < network.size(); ++node) {
        network.crash(node);
        network.erase_state(node);
      }
      network.boot_all();
      network.settle();
      expect_errors(0s);
    }
  }
}

TEST_F(Clocks, ASmallerNetworkTakesTheLargerOnesClockAndItsRecordsCanStillBeReplaced) {
  wall_errors = {ten_years, ten_years};
  network.cut_both_ways(1, 2);
  network.boot_all();
  network.run_for(3s);
  ASSERT_EQ(error_of(0), ten_years);
  ASSERT_EQ(network.store(0, Operation::upsert, "key", "future").outcome, Outcome::ok);
  network.cut_both_ways(1, 2, false);
  network.settle();
  EXPECT_EQ(to_text(network.store(4, Operation::read, "key").value), "future");
  ASSERT_EQ(network.store(4, Operation::upsert, "key", "present").outcome, Outcome::ok);
  network.settle();
  EXPECT_EQ(to_text(network.store(0, Operation::read, "key").value), "present");
  expect_errors(0s);
}

TEST_F(Clocks, ALoneNodeIsNotMovedByAJoinerThatIsAhead) {
  wall_errors[1] = ten_years;
  for (NodeIndex node = 0; node < network.size(); ++node) {
    network.boot(node);
    network.settle();
  }
  expect_errors(0s);
}

TEST_F(Clocks, AStepOfAWallClockMovesNothing) {
  network.boot_all();
  network.settle();
  wall_errors.fill(24h);
  network.run_for(5s);
  network.boot(2);
  network.settle();
  expect_errors(0s);
}

TEST(StartingClock, GoesOnByTheTimeThatTheNodeWasDownAndNeverBack) {
  SavedState saved{.clock = 1000, .wall = midsummer};
  const auto progress = [&](UnixTime wall) { return Duration(starting_clock(saved, wall) - 1000); };
  EXPECT_EQ(progress(midsummer + 1h), 1h);
  EXPECT_EQ(progress(midsummer - 1h), SavedState::period);
  EXPECT_EQ(progress(UnixTime(20s)), SavedState::period);
  EXPECT_EQ(progress(midsummer + 10 * ten_years), SavedState::period);
  saved.age = 5s;
  EXPECT_EQ(progress(midsummer + 1h), 5s);
}

}  // namespace
}  // namespace peerplane::test
