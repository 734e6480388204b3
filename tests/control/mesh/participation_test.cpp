#include "tests/dataplane/call/call_fixture.hpp"

namespace peerplane::test {
namespace {

class Participation : public CallTest {
 protected:
  void set(NodeIndex index, bool takes_part, ServiceId service = echo_service) {
    network.act(index,
                [&](Node& node) { node.set_participation(service, takes_part, network.now()); });
  }
  bool believes(NodeIndex index, const char* member, std::uint8_t level,
                ServiceId service = echo_service) {
    const GNode gnode = network.space().gnode(network.space().parse(member), {level});
    return network.node(index).map().visible(service).sees(gnode);
  }
};

TEST_F(Participation, TwoServicesOfOneGNodeInTheSameSecondAreBothHeard) {
  boot();
  set(4, true, ServiceId{20});
  set(5, true, ServiceId{21});
  network.run_for(50ms);
  EXPECT_TRUE(believes(0, "2:0:0", 2, ServiceId{20}));
  EXPECT_TRUE(believes(0, "2:0:0", 2, ServiceId{21}));
  EXPECT_FALSE(believes(5, "0:0:0", 2, ServiceId{20}));
}

TEST_F(Participation, ANodeThatMissedTheFloodGetsTheMapsFromItsNeighbour) {
  boot();
  network.crash(0);
  set(5, true, ServiceId{20});
  network.run_for(2s);
  network.boot(0);
  network.run_for(50ms);
  EXPECT_TRUE(believes(0, "2:0:0", 2, ServiceId{20}));
}

TEST_F(Participation, AGNodeIsAnnouncedOutsideOnceForAllItsMembersAndAgainOnSchedule) {
  boot();
  unsigned crossings = 0;
  network.hooks().filter = [&](NodeIndex from, NodeIndex to, MutableBytes payload) {
    if (from != 3 || to != 2 ||
        load<ControlType>(&payload[sizeof(LinkHeader)]) != ControlType::routes)
      return true;
    Bytes updates = payload.subspan(sizeof(LinkHeader) + sizeof(RoutesHeader));
    for (RouteUpdate update; take(updates, update);)
      crossings +=
          update.kind == RouteKind::participation && update.service() == ServiceId{20} ? 1 : 0;
    return true;
  };
  for (const NodeIndex member : {3, 4, 5}) {
    set(member, true, ServiceId{20});
    network.run_for(1s);
  }
  EXPECT_EQ(crossings, 1U);
  network.run_for(310s);
  EXPECT_EQ(crossings, 2U);
}

// The only participant of 2:*:* lies deep inside it, and leaves without a word.
TEST_F(Participation, AStaleBeliefCostsADetourAndIsUnlearnedFromTheInsideOut) {
  absent = {{3, true}, {4, true}};
  boot();
  set(5, false);
  network.run_for(1s);
  EXPECT_TRUE(believes(0, "2:0:0", 2));
  for (int call = 0; call < 4; ++call) {
    EXPECT_EQ(respondent(0, to("2:0:0")), "0:0:0");
    network.run_for(10ms);
  }
  EXPECT_FALSE(believes(4, "2:2:3", 0));
  EXPECT_FALSE(believes(3, "2:2:0", 1));
  EXPECT_FALSE(believes(0, "2:0:0", 2));

  // Its return is believed at once, though every recent list still has its first announcement.
  set(5, true);
  network.run_for(200ms);
  EXPECT_EQ(respondent(0, to("2:0:0")), "2:2:3");
}

TEST(Denial, IsNotBelievedAgainWhenTheSameMembersAreLeft) {
  TestNetwork network(Layout::line({4, 4}, {"0:0", "1:0", "1:1"}),
                      [](NodeIndex node, NodeSettings& settings) { settings.stores = node != 1; });
  const auto is_believed = [&] {
    const GNode far = network.space().gnode(network.address(2), {1});
    return network.node(0).map().visible(store_service).sees(far);
  };
  const auto set_cut = [&](bool cut) {
    network.cut_both_ways(1, 2, cut);
    network.settle();
  };
  network.boot_all();
  network.settle();
  set_cut(true);
  network.store(0, Operation::read, network.key_aimed_at(2, "key"));
  network.settle();
  ASSERT_FALSE(is_believed());
  set_cut(false);
  ASSERT_TRUE(is_believed());
  set_cut(true);
  EXPECT_TRUE(is_believed());
}

}  // namespace
}  // namespace peerplane::test
