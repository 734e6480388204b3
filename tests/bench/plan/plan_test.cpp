#include "bench/lab/plan/plan.hpp"

#include <fmt/core.h>
#include <gmock/gmock.h>

#include <algorithm>

#include "bench/lab/plan/stretch.hpp"
#include "dataplane/base/random.hpp"
#include "tests/bench/plan/routing_model.hpp"
#include "tests/bench/topology/reading.hpp"
#include "tests/bench/topology/real_networks.hpp"
#include "tests/support/seed.hpp"

namespace peerplane::lab {
namespace {

using namespace test;
using testing::IsEmpty;

#ifdef __SANITIZE_ADDRESS__
constexpr bool is_slow_build = true;
#else
constexpr bool is_slow_build = false;
#endif

Plan plan_of(const AddressSpace& space, std::initializer_list<std::string_view> addresses) {
  Plan plan{space};
  for (const std::string_view text : addresses) plan.addresses.push_back(space.parse(text));
  return plan;
}

// Returns the stretch.
double expect_good(const Topology& topology, const Plan& plan,
                   std::size_t targets = is_slow_build ? 250 : 2'000) {
  EXPECT_TRUE(has_sound_addresses(topology, plan));
  EXPECT_EQ(count_split_gnodes(topology, plan), 0);
  EXPECT_LE(hottest_share(plan), 1.02);
  EXPECT_THAT(plan.warnings, IsEmpty());
  const double stretch = worst_stretch(topology, plan, targets);
  EXPECT_LE(stretch, 1.18);
  return stretch;
}

void print_figures(std::string_view name, const Topology& topology, const Plan& plan,
                   double stretch) {
  fmt::print("| {} | {} | {} | {:.1f} | {:.3f} | {:.3f} |\n", name, topology.nodes.size(),
             topology.links.size(), mean_visible_gnodes(plan), stretch, hottest_share(plan));
}

TEST(RoutingModel, CountsADetourInsideAGNode) {
  // Of the 30 hops between the nodes of a ring of five, 0 to 3 and 3 to 0 each gain one by staying
  // in their g-node, and 4 may enter it at the wrong end: three more for 0 or 3, one for 1 or 2.
  const Plan plan = plan_of({5, 4}, {"3:0", "3:1", "3:2", "3:3", "4:0"});
  EXPECT_DOUBLE_EQ(worst_stretch(load_topology("ring:5"), plan), 40.0 / 30);
}

TEST(StretchMeter, AgreesWithTheRoutingModel) {
  // These fill their gsizes, so that the model weighs all targets alike.
  for (const char* name : {"grid:8x8", "geo:64", "ring:64", "full:64"}) {
    const Topology topology = load_topology(name);
    const Plan plan = make_plan(topology, AddressSpace{4, 4, 4});
    EXPECT_NEAR(StretchMeter(Graph(topology), plan.space).measure(plan.addresses),
                worst_stretch(topology, plan), 1e-9)
        << name;
  }
}

TEST(Measures, CountsSiblingsAtEachLevel) {
  EXPECT_DOUBLE_EQ(mean_visible_gnodes(plan_of({4, 4}, {"0:0", "2:1", "0:3", "0:1"})), 10.0 / 4);
  EXPECT_EQ(mean_visible_gnodes(plan_of({4, 4}, {"1:1"})), 0);
}

TEST(Measures, KeySharesMatchBruteForce) {
  Random random(seed());
  const AddressSpace space{5, 3, 6};
  for (int round = 0; round < 50; ++round) {
    std::vector<Address> addresses;
    for (auto left = 1 + random.below(30); left > 0; --left) {
      const Address address = space.from_hash(random.next());
      if (std::ranges::count(addresses, address) == 0) addresses.push_back(address);
    }
    std::vector<double> expected(addresses.size());
    for (int at = 0; at < 90; ++at) {
      const Address target = space.parse(fmt::format("{}:{}:{}", at / 18, at / 6 % 3, at % 6));
      const auto dist = [&](Address node) { return space.dist(target, node); };
      expected[std::ranges::min_element(addresses, {}, dist) - addresses.begin()] += 1.0 / 90;
    }
    EXPECT_THAT(key_shares(space, addresses),
                testing::Pointwise(testing::DoubleNear(1e-12), expected));
  }
}

TEST(Plan, RealNetworks) {
  const auto networks = real_networks();
  if (networks.empty()) GTEST_SKIP() << no_real_networks;
  for (const RealNetwork& network : networks) {
    SCOPED_TRACE(network.file);
    const Topology topology = largest_component(load_topology(network.path));
    const Plan plan = make_plan(topology, std::nullopt);
    print_figures(network.file, topology, plan, expect_good(topology, plan));
    if (network.max_degree < 20) {
      EXPECT_LE(mean_visible_gnodes(plan), 30);
    }
  }
}

TEST(Plan, Generators) {
  for (const char* name : {"line:300", "ring:300", "grid:20x20", "fattree:8", "geo:1000"}) {
    SCOPED_TRACE(name);
    const Topology topology = load_topology(name);
    const Plan plan = make_plan(topology, std::nullopt);
    print_figures(name, topology, plan, expect_good(topology, plan));
    EXPECT_LE(mean_visible_gnodes(plan), 30);
  }
}

TEST(Plan, EverySmallSize) {
  for (int size = 1; size <= 24; ++size) {
    for (const char* kind : {"line:", "ring:", "full:", "geo:", "grid:3x"}) {
      const std::string name = kind + std::to_string(size);
      SCOPED_TRACE(name);
      const Topology topology = load_topology(name);
      expect_good(topology, make_plan(topology, std::nullopt));
    }
  }
}

TEST(Plan, ALargeGeometricGraph) {
  if (is_slow_build) GTEST_SKIP() << "too slow under a sanitizer";
  const Topology topology = load_topology("geo:25000");
  const Plan plan = make_plan(topology, std::nullopt);
  EXPECT_LE(expect_good(topology, plan, 50), 1.1);
  EXPECT_LE(mean_visible_gnodes(plan), 60);
}

TEST(Plan, SmallNetworksAreHierarchical) {
  for (const char* name : {"grid:4x4", "ring:8", "line:8"}) {
    EXPECT_LE(mean_visible_gnodes(make_plan(load_topology(name), std::nullopt)), 4) << name;
  }
}

TEST(Plan, AFullMeshStaysFlatInTheLowestLevel) {
  const Plan plan = make_plan(load_topology("full:40"), std::nullopt);
  for (const Address address : plan.addresses) {
    EXPECT_THAT(plan.space.format(address), testing::StartsWith("0:0:0:"));
  }
}

TEST(Plan, AStarHasTheSmallestTablesPossible) {
  std::string text;
  for (int leaf = 1; leaf <= 400; ++leaf) text += fmt::format("0 {}\n", leaf);
  const Topology star = parsed(text);
  const Plan plan = make_plan(star, std::nullopt);
  EXPECT_DOUBLE_EQ(expect_good(star, plan), 1);
  // A hundred leaves at each level, which see 100, 200, 300 and 400 g-nodes. The hub sees 400.
  EXPECT_LE(mean_visible_gnodes(plan), (100 * 1'000 + 400) / 401.0 + 0.01);
}

TEST(Plan, RandomGraphsWithHubs) {
  Random random(seed());
  for (int round = 0; round < 8; ++round) {
    const std::uint64_t nodes = 2 + random.below(200);
    std::string text = "source target\n";
    for (std::uint64_t node = 1; node < nodes; ++node) {
      do {
        text += fmt::format("{} {}\n", node, random.below(1 + random.below(node)));
      } while (random.chance(0.08 * round));
    }
    const Topology topology = parsed(text);
    expect_good(topology, make_plan(topology, std::nullopt));
  }
}

TEST(Plan, IsDeterministic) {
  const Topology topology = load_topology("geo:100");
  for (const AddressSpace& space : {AddressSpace(), AddressSpace{5, 5, 5}}) {
    EXPECT_EQ(make_plan(topology, space).addresses, make_plan(topology, space).addresses);
  }
}

TEST(Plan, NeedsAConnectedTopology) {
  EXPECT_EQ(error_of(make_plan, parsed("1 2\n3 4"), std::nullopt),
            "a plan needs a connected topology, and this one has 2 components");
  EXPECT_THAT(error_of(make_plan, Topology{}, std::nullopt), testing::HasSubstr("0 components"));
}

}  // namespace
}  // namespace peerplane::lab
