#include "dataplane/address/address_space.hpp"

#include <gmock/gmock.h>

#include <map>

#include "dataplane/base/input_error.hpp"
#include "dataplane/base/random.hpp"
#include "tests/support/seed.hpp"

namespace peerplane {
namespace {

auto refuses(const char* reason) {
  return testing::ThrowsMessage<InputError>(testing::HasSubstr(reason));
}

TEST(AddressSpace, WritesAddressesTopLevelFirst) {
  const AddressSpace space{3, 256, 7};
  const Address address = space.parse("2:255:6");
  EXPECT_EQ(space.position(address, {2}), 2);
  EXPECT_EQ(space.position(address, {0}), 6);
  EXPECT_EQ(space.format(address), "2:255:6");
  EXPECT_EQ(space.format(space.gnode(address, {1})), "2:255:*");
  EXPECT_EQ(space.format(space.gnode(address, {3})), "*:*:*");
}

TEST(AddressSpace, SaysWhatIsWrongWithAnAddress) {
  const AddressSpace space{5, 5};
  EXPECT_THAT([&] { space.parse("1:2:3"); }, refuses("has 3 position(s)"));
  for (const char* bad : {"1:5", "1:", ":1", "-1:0", "1:2 ", "1:x", "1:99999999999"}) {
    EXPECT_THAT([&] { space.parse(bad); }, refuses("not a number from 0 to 4")) << bad;
  }
}

TEST(AddressSpace, RefusesGsizesBeyondItsLimits) {
  const auto make = [](const std::vector<std::uint32_t>& gsizes) {
    return [gsizes] { return AddressSpace(gsizes).top(); };
  };
  EXPECT_THAT(make({}), refuses("1 to 16 levels"));
  EXPECT_THAT(make(std::vector<std::uint32_t>(17, 2)), refuses("1 to 16 levels"));
  EXPECT_THAT(make({1}), refuses("from 2 to 65536"));
  EXPECT_THAT(make({65'537}), refuses("from 2 to 65536"));
  EXPECT_THAT(make({65'536, 65'536, 65'536, 65'536, 2}), refuses("need 65 bits"));
}

TEST(AddressSpace, DistUsesAllSixtyFourBits) {
  const AddressSpace space;
  EXPECT_EQ(space.dist(space.parse("1:1:1:1"), space.parse("0:0:0:0")), UINT64_MAX);
  EXPECT_EQ(space.dist(space.parse("1:1:1:1"), space.parse("1:1:1:2")), 1U);
}

TEST(AddressSpace, CommonLevelIsThatOfTheSmallestSharedGNode) {
  const AddressSpace space{5, 5, 5};
  const Address one = space.parse("1:2:3");
  EXPECT_EQ(space.common_level(one, one).value, 0);
  EXPECT_EQ(space.common_level(one, space.parse("1:2:4")).value, 1);
  EXPECT_EQ(space.common_level(one, space.parse("1:3:3")).value, 2);
  EXPECT_EQ(space.common_level(one, space.parse("0:2:3")).value, 3);
}

TEST(AddressSpace, HashesSpreadEvenlyOverOddGsizes) {
  const AddressSpace space{3, 5, 7};
  Random random(test::seed());
  std::map<Address, int> hits;
  for (int i = 0; i < 105 * 2000; ++i) ++hits[space.from_hash(random.next())];
  ASSERT_EQ(hits.size(), 105U);
  for (const auto& [address, count] : hits) {
    EXPECT_TRUE(space.is_valid(address));
    EXPECT_NEAR(count, 2000, 320);  // Seven standard deviations.
  }
}

// Nodes of all releases must agree on it.
TEST(AddressSpace, AHashIsReadFromItsHighestBits) {
  constexpr std::uint64_t hash = 0xfedc'ba98'7654'3210;
  EXPECT_EQ(AddressSpace().from_hash(hash), Address{hash});
  const AddressSpace binary{16, 2, 256};
  EXPECT_EQ(binary.format(binary.from_hash(hash)), "15:1:219");
  const AddressSpace mixed{16, 3};
  EXPECT_EQ(mixed.format(mixed.from_hash(hash)), "15:2");
}

}  // namespace
}  // namespace peerplane
