// Plans under gsizes that leave little room, and around pinned addresses.
#include <gmock/gmock.h>

#include <map>

#include "bench/lab/plan/plan.hpp"
#include "dataplane/base/random.hpp"
#include "tests/bench/plan/routing_model.hpp"
#include "tests/bench/topology/reading.hpp"
#include "tests/support/seed.hpp"

namespace peerplane::lab {
namespace {

using namespace test;
using testing::Contains;
using testing::HasSubstr;

Topology star(int leaves) {
  std::string text = "source target\n";
  for (int leaf = 1; leaf <= leaves; ++leaf) text += fmt::format("hub {}\n", leaf);
  return parsed(text);
}

Topology pinned(std::string_view name, const std::map<NodeIndex, std::string>& pins) {
  Topology topology = load_topology(name);
  for (const auto& [node, address] : pins) topology.nodes[node].address = address;
  return topology;
}

// Checks the addresses and the pins, and that a split is never silent. Returns the splits.
std::size_t plan_and_check(const Topology& topology, const AddressSpace& space) {
  const Plan plan = make_plan(topology, space);
  EXPECT_EQ(plan.space, space);
  EXPECT_TRUE(has_sound_addresses(topology, plan));
  for (std::size_t node = 0; node < topology.nodes.size(); ++node) {
    if (topology.nodes[node].address.empty()) continue;
    EXPECT_EQ(space.format(plan.addresses[node]), topology.nodes[node].address);
  }
  const std::size_t splits = count_split_gnodes(topology, plan);
  EXPECT_EQ(testing::Value(plan.warnings, Contains(HasSubstr("not connected"))), splits > 0);
  return splits;
}

TEST(Gsizes, FitsWithLittleOrNoRoomToSpare) {
  const std::vector<std::pair<std::string, AddressSpace>> cases = {
      {"ring:8", {2, 2, 2}},      {"line:8", {2, 2, 2}},
      {"grid:4x4", {2, 2, 2, 2}}, {"grid:4x4", {4, 4}},
      {"grid:4x4", {16}},         {"grid:5x5", {5, 5}},
      {"grid:10x10", {5, 5, 5}},  {"line:125", {5, 5, 5}},
      {"ring:27", {3, 3, 3}},     {"ring:30", {2, 5, 3}},
      {"geo:120", {5, 5, 5}},     {"full:27", {3, 3, 3}},
      {"geo:500", {10, 10, 10}},  {"line:256", {16, 16}},
      {"fattree:4", {4, 4, 4}},   {"line:1", {2}}};
  for (const auto& [name, space] : cases) {
    SCOPED_TRACE(name);
    EXPECT_EQ(plan_and_check(load_topology(name), space), 0);
  }
}

TEST(Gsizes, UsesSixteenLevels) {
  const AddressSpace space(std::vector<std::uint32_t>(16, 2));
  EXPECT_EQ(plan_and_check(load_topology("geo:200"), space), 0);
}

TEST(Gsizes, SaysWhyATopologyDoesNotFitAndWhatWould) {
  EXPECT_EQ(error_of(make_plan, load_topology("ring:9"), AddressSpace{2, 2, 2}),
            "the topology does not fit in gsizes 2,2,2: they have 8 addresses for 9 nodes; "
            "gsizes 4,4,4 would fit");
  EXPECT_EQ(plan_and_check(star(12), {5, 5, 5}), 0);
  EXPECT_EQ(error_of(make_plan, star(13), AddressSpace{5, 5, 5}),
            "the topology does not fit in gsizes 5,5,5: node \"hub\" has 13 neighbours with no "
            "other link, and connected g-nodes have room for 12; gsizes 10,10,10 would fit");
  // A spider with legs of one, two and two links has no two connected halves.
  EXPECT_EQ(error_of(make_plan, parsed("0 1\n0 2\n2 3\n0 4\n4 5"), AddressSpace{2, 3}),
            "the topology does not fit in gsizes 2,3: no way was found to divide its 6 nodes into "
            "connected g-nodes that small; gsizes 4,6 would fit");
}

TEST(Gsizes, WarnsOfWhatSmallOnesCost) {
  EXPECT_THAT(make_plan(load_topology("full:27"), AddressSpace{3, 3, 3}).warnings,
              testing::ElementsAre(HasSubstr("times as long as the shortest")));
  EXPECT_THAT(make_plan(star(12), AddressSpace{5, 5, 5}).warnings,
              testing::ElementsAre(HasSubstr("times the mean share of keys")));
}

TEST(Pins, RefusesBadOnesByName) {
  const AddressSpace space{5, 5, 5};
  EXPECT_EQ(error_of(make_plan, pinned("line:3", {{0, "1:2:3"}, {2, "1:2:03"}}), space),
            R"(nodes "0" and "2" both have the address 1:2:3)");
  EXPECT_EQ(error_of(make_plan, pinned("line:3", {{1, "1:5:3"}}), space),
            R"(node "1": in address "1:5:3", "5" is not a number from 0 to 4)");
  EXPECT_THAT(error_of(make_plan, pinned("line:3", {{1, "1:2:3"}}), std::nullopt),
              testing::AllOf(HasSubstr("node \"1\""), HasSubstr("give --gsizes")));
}

TEST(Pins, OneCostsNothing) {
  const Topology topology = pinned("geo:200", {{17, "9:65535:0:4"}});
  const Plan plan = make_plan(topology, std::nullopt);
  EXPECT_EQ(plan.space.format(plan.addresses[17]), "9:65535:0:4");
  EXPECT_EQ(mean_visible_gnodes(plan),
            mean_visible_gnodes(make_plan(load_topology("geo:200"), std::nullopt)));
  EXPECT_LE(hottest_share(plan), 1.01);
}

TEST(Pins, AFewLeaveTheRestWellPlanned) {
  const Topology topology =
      pinned("geo:400", {{0, "0:0:0:0"}, {150, "20000:0:0:0"}, {300, "40000:0:0:0"}});
  const Plan plan = make_plan(topology, std::nullopt);
  EXPECT_EQ(count_split_gnodes(topology, plan), 0);
  EXPECT_LE(worst_stretch(topology, plan), 1.18);
  EXPECT_LE(mean_visible_gnodes(plan), 30);
  EXPECT_LE(hottest_share(plan), 1.5);
}

TEST(Pins, AreJoinedThroughFreeNodes) {
  EXPECT_EQ(plan_and_check(pinned("line:9", {{0, "1:1:0"}, {4, "1:1:4"}, {8, "1:3:0"}}), {5, 5, 5}),
            0);
  // The short way is blocked.
  EXPECT_EQ(plan_and_check(pinned("ring:6", {{0, "0:0"}, {1, "1:0"}, {2, "0:1"}}), {5, 5}), 0);
}

TEST(Pins, OnePathMakesWayForAnother) {
  // Both pairs would go through x, but a and b can also go round.
  Topology topology = parsed("from to\na x\nx b\nc x\nx d\na p\np q\nq b");
  const std::map<std::string, std::string> pins = {
      {"a", "0:0:0"}, {"b", "0:0:1"}, {"c", "1:0:0"}, {"d", "1:1:0"}};
  for (TopologyNode& node : topology.nodes) {
    if (pins.contains(node.name)) node.address = pins.at(node.name);
  }
  EXPECT_EQ(plan_and_check(topology, {5, 5, 5}), 0);
}

TEST(Pins, ASplitThatTheyForceIsAWarning) {
  const Topology topology = pinned("line:5", {{0, "0:0"}, {2, "1:0"}, {4, "0:1"}});
  EXPECT_EQ(plan_and_check(topology, {5, 5}), 1);
  EXPECT_THAT(make_plan(topology, AddressSpace{5, 5}).warnings,
              Contains(HasSubstr("g-node 0:* (which has node")));
  // The path between these is longer than their g-node is large.
  EXPECT_EQ(plan_and_check(pinned("line:9", {{0, "0:0"}, {8, "0:1"}}), {5, 5}), 1);
}

TEST(Pins, PartOfAGoodPlanIsCompletedWithoutSplits) {
  for (const AddressSpace& space : {AddressSpace(), AddressSpace{6, 6, 6}}) {
    for (const char* name : {"geo:100", "grid:9x9", "ring:60", "fattree:4"}) {
      const Plan whole = make_plan(load_topology(name), space);
      for (const double share : {0.1, 0.5, 0.9, 1.0}) {
        Random random(1);
        Topology topology = load_topology(name);
        for (std::size_t node = 0; node < topology.nodes.size(); ++node) {
          if (random.chance(share))
            topology.nodes[node].address = space.format(whole.addresses[node]);
        }
        EXPECT_EQ(plan_and_check(topology, space), 0) << name << " with " << share << " pinned";
      }
    }
  }
}

TEST(Pins, AnyAtAllAreKept) {
  Random random(seed());
  const AddressSpace space{3, 4, 3};
  for (int round = 0; round < 6; ++round) {
    const char* kind = round % 2 == 0 ? "geo:" : "line:";
    Topology topology = load_topology(kind + std::to_string(1 + random.below(36)));
    std::map<Address, int> uses;
    const double share = random.fraction();
    for (TopologyNode& node : topology.nodes) {
      const Address address = space.from_hash(random.next());
      if (random.chance(share) && uses[address]++ == 0) node.address = space.format(address);
    }
    plan_and_check(topology, space);
  }
}

}  // namespace
}  // namespace peerplane::lab
