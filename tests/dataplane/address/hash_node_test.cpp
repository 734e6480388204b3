// H_t as the network computes it, node by node, against its definition.

#include <boost/json/parse.hpp>
#include <boost/json/value_to.hpp>
#include <gtest/gtest.h>
#include <rapidcheck.h>

#include <fstream>
#include <numeric>
#include <sstream>

#include "dataplane/address/visible_map.hpp"
#include "dataplane/base/random.hpp"
#include "tests/support/shared_files.hpp"

namespace peerplane {
namespace {

struct World {
  AddressSpace space;
  std::vector<Address> nodes;

  VisibleMap view_of(Address self) const {
    std::vector<GNode> gnodes;
    for (const Address node : nodes) {
      if (node != self) gnodes.push_back(space.gnode(node, space.common_level(self, node).below()));
    }
    return {space, self, gnodes};
  }

  // Each g-node aimed at is entered at some member, which looks inside it. One in which nothing is
  // left is excluded, and the origin starts again.
  std::optional<Address> walk(Address origin, Address target, Level scope,
                              std::vector<GNode> exclusions) const {
    for (GNode aim = space.gnode(origin, scope);;) {
      const Address at =
          space.contains(aim, origin) ? origin : *std::ranges::find_if(nodes, [&](Address node) {
            return space.contains(aim, node);
          });
      const auto next = view_of(at).nearest({target, aim.level, exclusions});
      if (next == GNode{at, {}}) return at;
      if (!next && at == origin) return std::nullopt;
      if (!next) exclusions.push_back(aim);
      aim = next.value_or(space.gnode(origin, scope));
    }
  }

  std::optional<Address> by_definition(Address origin, Address target, Level scope,
                                       const std::vector<GNode>& exclusions) const {
    std::optional<Address> best;
    for (const Address node : nodes) {
      const auto covers = [&](GNode excluded) { return space.contains(excluded, node); };
      if (space.common_level(origin, node) > scope || std::ranges::any_of(exclusions, covers)) {
        continue;
      }
      if (!best || space.dist(target, node) < space.dist(target, *best)) best = node;
    }
    return best;
  }
};

// Nodes are made from each other, so that they share g-nodes even in a huge space.
World generate_world(Random& random) {
  const auto levels = *rc::gen::inRange<std::size_t>(1, 9);
  const auto gsize = rc::gen::inRange<std::uint32_t>(2, levels <= 4 ? 65'537 : 257);
  const auto small = rc::gen::inRange<std::uint32_t>(2, 6);
  World world{AddressSpace(
      *rc::gen::container<std::vector<std::uint32_t>>(levels, rc::gen::oneOf(gsize, small)))};
  const AddressSpace& space = world.space;
  world.nodes.push_back(space.from_hash(random.next()));
  for (int more = *rc::gen::inRange(0, 40); more > 0; --more) {
    const Address relative = world.nodes[random.below(world.nodes.size())];
    const Level level{static_cast<std::uint8_t>(1 + random.below(levels))};
    const Address node =
        space.move_into(space.gnode(relative, level), space.from_hash(random.next()));
    if (std::ranges::count(world.nodes, node) == 0) world.nodes.push_back(node);
  }
  return world;
}

TEST(HashNode, IsTheNodeOfLeastDistUnderAnyScopeAndExclusions) {
  EXPECT_TRUE(rc::check([](std::uint64_t seed) {
    Random random(seed);
    const World world = generate_world(random);
    const AddressSpace& space = world.space;
    const auto any_node = [&] { return world.nodes[random.below(world.nodes.size())]; };
    const auto any_level = [&] { return Level{std::uint8_t(random.below(space.top().value + 1))}; };
    for (int lookup = 0; lookup < 30; ++lookup) {
      std::vector<GNode> exclusions(random.below(4));
      for (GNode& excluded : exclusions) {
        excluded = space.gnode(any_node(), std::min(any_level(), any_level()));
      }
      const Address origin = any_node();
      const Address target = random.chance(0.2) ? any_node() : space.from_hash(random.next());
      const Level scope = random.chance(0.5) ? space.top() : any_level();
      RC_ASSERT(world.walk(origin, target, scope, exclusions) ==
                world.by_definition(origin, target, scope, exclusions));
    }
  }));
}

TEST(HashNode, KeySharesAddUpToOne) {
  EXPECT_TRUE(rc::check([](std::uint64_t seed) {
    Random random(seed);
    const World world = generate_world(random);
    double total = 0;
    for (const Address node : world.nodes) total += world.view_of(node).key_share();
    RC_ASSERT(std::abs(total - 1) < 1e-9);
  }));
}

TEST(HashNode, ANodeOwnsTheGapBeforeIt) {
  const AddressSpace space{10};
  const World world{space, {space.parse("2"), space.parse("5")}};
  EXPECT_DOUBLE_EQ(world.view_of(world.nodes[0]).key_share(), 0.7);
  EXPECT_DOUBLE_EQ(world.view_of(world.nodes[1]).key_share(), 0.3);
}

TEST(HashNode, MatchesTheReferenceVectors) {
  const std::ifstream file(test::shared_file("vectors/hash-node.json"));
  if (!file) GTEST_SKIP() << "the reference vectors are not here";
  std::ostringstream text;
  text << file.rdbuf();
  const boost::json::value networks = boost::json::parse(text.str());
  ASSERT_FALSE(networks.as_array().empty());

  for (const auto& network : networks.as_array()) {
    World world{AddressSpace(value_to<std::vector<std::uint32_t>>(network.at("gsizes")))};
    const auto parse = [&](const auto& value) { return world.space.parse(value.as_string()); };
    for (const auto& node : network.at("nodes").as_array()) world.nodes.push_back(parse(node));
    for (const auto& lookup : network.at("lookups").as_array()) {
      const Address target = parse(lookup.at("target"));
      EXPECT_EQ(std::to_string(world.space.dist(target, parse(lookup.at("nearest").at(0)))),
                lookup.at("distance").as_string().c_str());
      std::vector<GNode> exclusions;
      for (const auto& expected : lookup.at("nearest").as_array()) {
        for (const Address origin : world.nodes) {
          ASSERT_EQ(world.walk(origin, target, world.space.top(), exclusions), parse(expected));
        }
        exclusions.push_back({parse(expected), {}});
      }
    }
  }
}

}  // namespace
}  // namespace peerplane
