// Routes over links of unlike quality.

#include <gmock/gmock.h>

#include <map>
#include <set>

#include "tests/support/route_checks.hpp"
#include "tests/support/seed.hpp"

namespace peerplane::test {
namespace {

// To the node of this index, in a network of one level.
RouteInfo route(TestNetwork& network, NodeIndex from, NodeIndex to) {
  return network.node(from).mesh().routes().routes().at(to > from ? to - 1 : to);
}

const Neighbour& neighbour_on(TestNetwork& network, NodeIndex node, LinkId link) {
  const auto all = network.node(node).mesh().neighbours();
  const auto found = std::ranges::find_if(
      all, [&](const Neighbour& each) { return each.up && each.adjacency.link == link; });
  if (found == all.end()) throw std::runtime_error("the link has no neighbour");
  return *found;
}

// The links on which requests of many flows leave, and how many take each.
std::map<LinkId, int> spread(TestNetwork& network, NodeIndex from, NodeIndex to) {
  const MapSnapshot& map = network.node(from).map();
  std::map<LinkId, int> counts;
  for (std::uint16_t flow = 0; flow < 1000; ++flow) {
    const NeighbourSlot slot = map.gateway_for(map.gateways(network.address(to), {}), flow);
    if (slot != no_neighbour) ++counts[map.adjacencies()[slot].link];
  }
  return counts;
}

auto only(LinkId link) {
  return testing::ElementsAre(testing::Pair(link, 1000));
}

// Each member of 0:1:* is nearer to another of the two, and a link's cost may change to which.
TEST(TwoNodesWithOneAddress, DoNotMakeAConnectedGNodeLookSplit) {
  const AddressSpace space{2, 2, 2};
  for (std::uint64_t run = 0; run < 8; ++run) {
    Layout layout = Layout::line(space, {"0:0:0", "0:1:0", "0:1:1", "0:0:0", "1:0:0"});
    layout.links = {{0, 1, 1ms}, {1, 2, 1ms}, {2, 3, 1ms}, {1, 4, 1ms}, {2, 4, 1ms}};
    TestNetwork network(layout, {}, seed() + run);
    network.boot_all();
    network.run_for(20s);
    EXPECT_TRUE(network.node(1).mesh().routes().is_split({space.parse("0:0:0"), Level{0}}));
    EXPECT_FALSE(network.node(4).mesh().routes().is_split({space.parse("0:0:0"), Level{2}}));
  }
}

class Triangle : public testing::Test {
 protected:
  // Node 0 has link 0 to node 1, and link 1 to node 2.
  static constexpr LinkId direct = 0;
  static constexpr LinkId around = 1;

  void boot() {
    network.boot_all();
    network.settle();
  }

  std::function<void(NodeIndex, NodeSettings&)> change = [](NodeIndex, NodeSettings&) {};
  TestNetwork network{
      Layout{AddressSpace{3}, {{0}, {1}, {2}}, {{0, 1, 200us}, {0, 2, 200us}, {1, 2, 200us}}},
      [this](NodeIndex node, NodeSettings& settings) { change(node, settings); }};
};

TEST_F(Triangle, ASlowLinkIsLeftWithoutAGapAndTakenAgainOnceItHasBeenGoodForAWhile) {
  boot();
  network.set_quality(0, direct, 40ms, 0);
  const auto has_gap = [&] { return !route(network, 0, 1).metric.reachable(); };
  EXPECT_FALSE(network.run_until(has_gap, 5s, 400us));
  EXPECT_THAT(spread(network, 0, 1), only(around));
  EXPECT_EQ(neighbour_on(network, 0, direct).cost, 21);
  EXPECT_EQ(neighbour_on(network, 0, direct).meter.round_trip(), 80ms);
  EXPECT_EQ(network.trace(1, network.address(0)).size(), 3U);

  network.set_quality(0, direct, 200us, 0);
  network.run_for(5s);
  EXPECT_THAT(spread(network, 0, 1), only(around));
  network.run_for(10s);
  EXPECT_THAT(spread(network, 0, 1), only(direct));
}

TEST_F(Triangle, ALossyLinkIsLeftAndStaysSoThoughItsAdjacencyComesAndGoes) {
  boot();
  network.set_quality(0, direct, 200us, 0.3);
  network.run_for(10s);
  const auto uses_it = [&] { return spread(network, 0, 1).contains(direct); };
  EXPECT_FALSE(network.run_until(uses_it, 120s, 200ms));
  network.run_until([&] { return route(network, 0, 1).entry.gateways.alternate != no_neighbour; },
                    5s);
  network.set_quality(0, direct, 200us, 0);
  network.run_for(300ms);
  EXPECT_NEAR(neighbour_on(network, 0, direct).meter.loss(), 0.51, 0.25);
}

TEST_F(Triangle, ALinkThatIsSlowFromTheStartIsNeverTheWayOnceAnotherIsKnown) {
  network.set_quality(0, direct, 40ms, 0);
  boot();
  EXPECT_THAT(spread(network, 0, 1), only(around));
  EXPECT_EQ(route(network, 0, 1).hops, 2);
}

TEST_F(Triangle, QueuesAndShortOutagesChangeNoRoute) {
  boot();
  const std::uint64_t changes = network.node(0).mesh().routes().changes();
  for (int round = 0; round < 10; ++round) {
    network.set_quality(0, direct, 30ms, 0);
    network.run_for(1s);
    network.set_quality(0, direct, 200us, 1);
    network.run_for(150ms);
    network.set_quality(0, direct, 200us, 0);
    network.run_for(13s);
  }
  EXPECT_EQ(network.node(0).mesh().routes().changes(), changes);
}

TEST_F(Triangle, ALossOfOnePercentChangesFewRoutesAndOfFourRaisesTheCostInTheEnd) {
  boot();
  const std::uint64_t changes = network.node(0).mesh().routes().changes();
  network.set_weather({.loss = 0.01});
  network.run_for(10min);
  EXPECT_LE(network.node(0).mesh().routes().changes() - changes, 4U);
  network.set_quality(0, direct, 200us, 0.03);
  EXPECT_TRUE(network.run_until([&] { return route(network, 0, 1).metric.cost() > 1; }, 5min, 1s));
}

TEST_F(Triangle, ALinkThatKeepsDyingIsLeftThoughOneOutageIsForgiven) {
  boot();
  for (int outages = 1; outages <= 4; ++outages) {
    network.cut_both_ways(0, 1);
    network.run_for(700ms);
    network.cut_both_ways(0, 1, false);
    network.run_for(1500ms);
    if (outages == 1 || outages == 4) {
      EXPECT_THAT(spread(network, 0, 1), only(outages == 1 ? direct : around));
    }
  }
}

TEST_F(Triangle, ACostThatIsALittleTooHighFallsInTheEnd) {
  network.set_quality(0, direct, 3ms, 0);
  boot();
  network.run_for(5s);
  EXPECT_EQ(neighbour_on(network, 0, direct).cost, 2);
  network.set_quality(0, direct, 1500us, 0);
  network.run_for(11min);
  EXPECT_EQ(neighbour_on(network, 0, direct).cost, 1);
}

TEST_F(Triangle, ALinkThatIsBadOnlyWhileItIsUsedIsTriedLessAndLessOften) {
  boot();
  std::vector<Instant> returns;
  bool was_used = true;
  for (const Instant end = network.now() + 20min; network.now() < end; network.run_for(200ms)) {
    const bool is_used = route(network, 0, 1).hops == 1;
    network.set_quality(0, direct, is_used ? 40ms : 200us, 0);
    if (!std::exchange(was_used, is_used) && is_used) returns.push_back(network.now());
  }
  EXPECT_THAT(returns.size(), testing::AllOf(testing::Ge(2U), testing::Le(7U)));
}

TEST_F(Triangle, AFixedCostIsNotMeasured) {
  change = [](NodeIndex node, NodeSettings& settings) {
    if (node == 0) settings.link_options = {{.cost = 9}, {.cost = 3}};
  };
  network.set_quality(0, around, 40ms, 0);
  boot();
  EXPECT_THAT(spread(network, 0, 1), only(around));
  EXPECT_EQ(route(network, 0, 1).metric.cost(), 4);
  EXPECT_EQ(route(network, 0, 1).hops, 2);
}

TEST_F(Triangle, AnOlderNeighbourIsAskedNothingThatItDoesNotKnow) {
  change = [](NodeIndex node, NodeSettings& settings) {
    if (node == 2) settings.revision = Revision::first;
  };
  boot();
  network.hooks().filter = [](NodeIndex, NodeIndex to, MutableBytes payload) {
    if (to != 2) return true;
    EXPECT_LT(payload.size(), max_payload_size) << "a probe";
    if (load<ControlType>(&payload[sizeof(LinkHeader)]) != ControlType::routes) return true;
    Bytes updates = payload.subspan(sizeof(LinkHeader) + sizeof(RoutesHeader));
    for (RouteUpdate update; take(updates, update);)
      EXPECT_EQ(update.flags & (RouteUpdate::lift | RouteUpdate::lifted), 0);
    return true;
  };
  network.set_quality(0, direct, 40ms, 0);
  network.run_for(10s);
  EXPECT_THAT(spread(network, 0, 1), only(around));
  EXPECT_EQ(neighbour_on(network, 0, around).meter.round_trip(), std::nullopt);
}

TEST(EqualPaths, ParallelLinksShareFlowsUntilOneTurnsLossy) {
  TestNetwork network(Layout{AddressSpace{2}, {{0}, {1}}, {{0, 1}, {0, 1}}});
  network.boot_all();
  network.settle();
  const auto about_half = testing::AllOf(testing::Gt(400), testing::Lt(600));
  EXPECT_THAT(spread(network, 0, 1),
              testing::ElementsAre(testing::Pair(0, about_half), testing::Pair(1, about_half)));
  network.set_quality(0, 0, 50us, 0.3);
  network.run_for(10s);
  EXPECT_THAT(spread(network, 0, 1), only(1));
  EXPECT_THAT(spread(network, 1, 0), only(1));
}

TEST(EqualPaths, EachHopChoosesAnewAndAFlowKeepsItsPath) {
  // Two diamonds in a row: 0 to 3 by 1 or 2, and on to 6 by 4 or 5.
  TestNetwork network(Layout{AddressSpace{7},
                             {{0}, {1}, {2}, {3}, {4}, {5}, {6}},
                             {{0, 1}, {0, 2}, {1, 3}, {2, 3}, {3, 4}, {3, 5}, {4, 6}, {5, 6}}});
  network.boot_all();
  network.settle();
  std::map<std::uint16_t, std::set<std::vector<NodeIndex>>> by_flow;
  std::set<std::vector<NodeIndex>> all;
  network.hooks().record_paths = true;
  network.hooks().on_arrival = [&](NodeIndex at, const Message& request, auto path) {
    if (at != 6 || path.front() != 0) return;
    by_flow[request.header.flow].emplace(path.begin(), path.end());
    all.emplace(path.begin(), path.end());
  };
  for (int call = 0; call < 128; ++call) {
    const auto flow = static_cast<std::uint16_t>(call % 64);
    network.call(0, {.to = {store_service, network.address(6), {1}, flow}});
  }
  EXPECT_EQ(all.size(), 4U);
  EXPECT_THAT(by_flow, testing::Each(testing::Pair(testing::_, testing::SizeIs(1))));
}

// By Floyd and Warshall, from what each node makes of its own links.
std::vector<std::vector<int>> least_costs(TestNetwork& network) {
  std::vector least(network.size(), std::vector(network.size(), INT16_MAX + 0));
  for (NodeIndex node = 0; node < network.size(); ++node) {
    for (const Neighbour& each : network.node(node).mesh().neighbours()) {
      int& known = least[node][each.adjacency.address.bits];
      if (each.up) known = std::min<int>(known, each.cost);
    }
  }
  for (NodeIndex via = 0; via < network.size(); ++via) {
    for (std::vector<int>& from : least) {
      for (NodeIndex to = 0; to < network.size(); ++to)
        from[to] = std::min(from[to], from[via] + least[via][to]);
    }
  }
  return least;
}

void change_some_links(TestNetwork& network, Random& random) {
  for (std::uint64_t left = 1 + random.below(6); left > 0; --left) {
    const auto node = static_cast<NodeIndex>(random.below(network.size()));
    const auto links = std::ranges::count_if(
        network.layout().links, [&](const auto& link) { return link.a == node || link.b == node; });
    network.set_quality(node, static_cast<LinkId>(random.below(links)),
                        Duration(random.below(random.chance(0.5) ? 45'000'000 : 6'000'000)), 0);
  }
}

TEST(ChangingCosts, LeaveNoLoopAndNoGapAndEndInTheCheapestRoutes) {
  for (std::uint64_t run = 0; run < 6; ++run) {
    SCOPED_TRACE(run);
    Random random(seed() + run);
    const std::size_t nodes = 5 + random.below(10);
    Layout layout = Layout::scattered(random, nodes, nodes / 2 + random.below(nodes));
    layout.space = AddressSpace{16};
    for (NodeIndex node = 0; node < nodes; ++node) layout.addresses[node] = {node};
    TestNetwork network(layout, {}, random.next());
    network.boot_all();
    network.settle();
    const auto is_broken = [&, has_new_loop = loop_watch(network)] {
      for (NodeIndex node = 0; node < nodes; ++node) {
        if (!network.node(node).mesh().routes().stable()) return true;
      }
      return has_new_loop();
    };
    for (int round = 0; round < 5; ++round) {
      change_some_links(network, random);
      ASSERT_FALSE(network.run_until(is_broken, 4s, 1ms));
    }
    network.run_for(60s);
    network.settle();
    const auto least = least_costs(network);
    for (NodeIndex from = 0; from < nodes; ++from) {
      for (NodeIndex to = 0; to < nodes; ++to) {
        if (from == to) continue;
        ASSERT_EQ(route(network, from, to).metric.cost(), least[from][to]) << from << " " << to;
      }
    }
  }
}

TEST(ChangingCosts, MakeNoLoopAmongFaultsSplitsAndOlderNodes) {
  for (std::uint64_t run = 0; run < 6; ++run) {
    SCOPED_TRACE(run);
    Random random(seed() + run);
    const std::size_t nodes = 4 + random.below(10);
    const auto some_are_older = [&](NodeIndex node, NodeSettings& settings) {
      if (run % 2 == 1 && node % 3 == 0) settings.revision = Revision::first;
    };
    TestNetwork network(Layout::scattered(random, nodes, random.below(2 * nodes)), some_are_older,
                        random.next());
    network.set_weather({.jitter = 3ms, .loss = 0.08, .duplication = 0.05, .reordering = 0.05});
    network.boot_all();
    for (int round = 0; round < 12; ++round) {
      if (round % 3 == 0) change_some_links(network, random);
      const auto& links = network.layout().links;
      const lab::SimulatedLink link = links[random.below(links.size())];
      random.chance(0.3) ? network.boot(link.a)
                         : network.cut_both_ways(link.a, link.b, random.chance(0.4));
      ASSERT_FALSE(network.run_until(loop_watch(network), 800ms, 2ms));
    }
    network.set_weather({});
    network.run_for(5s);
    network.settle();
    ASSERT_NO_FATAL_FAILURE(expect_all_reach_the_hash_node(network, random));
  }
}

TEST(Metric, TheLongestPathOfTheDearestLinksIsStillReachable) {
  Metric metric({}, 0);
  for (unsigned hop = 0; hop < CallSettings{}.hop_limit; ++hop) {
    const Metric further = metric.extended({1}, max_link_cost);
    ASSERT_GT(further, std::exchange(metric, further));
  }
  EXPECT_TRUE(metric.reachable());
}

}  // namespace
}  // namespace peerplane::test
