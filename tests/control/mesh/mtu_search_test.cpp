#include <gmock/gmock.h>

#include "tests/support/test_network.hpp"

namespace peerplane::test {
namespace {

using Kind = NeighbourEvent::Kind;

class PathMtu : public testing::Test {
 protected:
  void boot() {
    network.hooks().filter = [this](NodeIndex from, NodeIndex, MutableBytes payload) {
      return from == 1 || mtu_for_payload(payload.size()) <= outward_mtu;
    };
    network.hooks().on_neighbour = [this](NodeIndex at, const NeighbourEvent& event) {
      if (at == 0 && event.kind >= Kind::mtu_too_small) events.push_back(event.kind);
    };
    network.boot_all();
    network.run_for(5s);
  }
  const Neighbour& seen_by(NodeIndex node) { return network.node(node).mesh().neighbours()[0]; }
  std::size_t found(NodeIndex node = 0) {
    return mtu_for_payload(seen_by(node).adjacency.max_payload);
  }

  std::size_t outward_mtu = max_link_mtu;
  std::array<std::size_t, 2> limits{max_link_mtu, max_link_mtu};
  std::vector<Kind> events;
  TestNetwork network{Layout::line({2}, {"0", "1"}),
                      [this](NodeIndex node, NodeSettings& settings) {
                        settings.link_options = {{.max_payload = payload_for_mtu(limits[node])}};
                      }};
};

TEST_F(PathMtu, IsTheLargestCommonSizeThatArrivesInEachDirection) {
  for (const auto& [path, expected] : std::vector<std::pair<std::size_t, std::size_t>>{
           {9000, 9000}, {8950, 8000}, {1500, 1500}, {1420, 1400}, {1280, 1280}}) {
    outward_mtu = path;
    boot();
    EXPECT_EQ(found(0), expected);
    EXPECT_EQ(found(1), 9000U);
  }
  EXPECT_THAT(events, testing::IsEmpty());
}

TEST_F(PathMtu, IsNoMoreThanEitherEndAllows) {
  limits[1] = 2000;
  boot();
  EXPECT_EQ(found(0), 2000U);
  EXPECT_EQ(found(1), 2000U);
}

TEST_F(PathMtu, FallsWithinTwoSecondsAndRisesWithinAMinute) {
  boot();
  outward_mtu = 1500;
  EXPECT_TRUE(network.run_until([&] { return found() <= 1500; }, 2s));
  network.run_for(3s);
  EXPECT_EQ(found(), 1500U);
  outward_mtu = 9000;
  network.run_for(60s);
  EXPECT_EQ(found(), 9000U);
}

TEST_F(PathMtu, OneThatIsTooSmallIsReportedOnceAndAvoidedUntilItIsMended) {
  outward_mtu = 1200;
  boot();
  network.run_for(120s);
  EXPECT_THAT(events, testing::ElementsAre(Kind::mtu_too_small));
  EXPECT_EQ(seen_by(0).cost, max_link_cost);
  outward_mtu = 1280;
  network.run_for(2s);
  EXPECT_THAT(events, testing::ElementsAre(Kind::mtu_too_small, Kind::mtu_mended));
  EXPECT_EQ(seen_by(0).cost, 1);
}

TEST_F(PathMtu, LossIsNotTakenForOneThatIsTooSmall) {
  network.set_weather({.jitter = 3ms, .loss = 0.3, .duplication = 0.1, .reordering = 0.1});
  limits = {min_link_mtu, min_link_mtu};
  boot();
  network.run_for(10min);
  EXPECT_THAT(events, testing::IsEmpty());
}

}  // namespace
}  // namespace peerplane::test
