#include "dataplane/os/reply_addresses.hpp"

#include <gtest/gtest.h>

namespace peerplane::test {
namespace {

class ReplyAddress : public testing::Test {
 protected:
  void ask(std::uint8_t ours, Duration at) {
    in6_addr address{};
    address.s6_addr[0] = ours;
    table.note(peer, address, Instant(at));
  }
  int source(Duration at) const {
    const in6_addr* found = table.find(peer, Instant(at));
    return found != nullptr ? found->s6_addr[0] : 0;
  }

  LinkAddress peer{1};
  ReplyAddresses table;
};

TEST_F(ReplyAddress, StaysWithTheFirstWhileThePeerStillAsksIt) {
  ask(1, 0s);
  ask(2, 2s);
  EXPECT_EQ(source(2s), 1);
  ask(2, 4s);
  EXPECT_EQ(source(4s), 2);
}

TEST_F(ReplyAddress, IsTheKernelsChoiceAgainOnceThePeerIsSilent) {
  ask(1, 0s);
  EXPECT_EQ(source(4s), 1);
  EXPECT_EQ(source(6s), 0);
}

}  // namespace
}  // namespace peerplane::test
