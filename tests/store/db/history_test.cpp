#include "tests/checker/history.hpp"

#include <gtest/gtest.h>

namespace peerplane::test {
namespace {

Event event(Operation operation, int began, int ended, Outcome outcome, std::int64_t number) {
  return {operation, number, Instant(began * 1s), Instant(ended * 1s), outcome, number};
}

bool explains(std::initializer_list<Event> history) {
  return is_linearizable({history.begin(), history.size()});
}

TEST(History, AReadMaySeeAnOverlappingWriteButNotAnOverwrittenOne) {
  const Event first = event(Operation::upsert, 0, 1, Outcome::ok, 1);
  const Event second = event(Operation::upsert, 2, 5, Outcome::ok, 2);
  EXPECT_TRUE(explains({first, second, event(Operation::read, 3, 4, Outcome::ok, 1)}));
  EXPECT_TRUE(explains({first, second, event(Operation::read, 3, 4, Outcome::ok, 2)}));
  EXPECT_FALSE(explains({first, second, event(Operation::read, 6, 7, Outcome::ok, 1)}));
  EXPECT_FALSE(explains({first, event(Operation::read, 6, 7, Outcome::not_found, 0)}));
}

TEST(History, AnUndeterminedWriteTakesEffectLateOrNeverButOnlyOnce) {
  const Event lost = event(Operation::increment, 0, 1, Outcome::timeout, 1);
  const Event absent = event(Operation::read, 2, 3, Outcome::not_found, 0);
  EXPECT_TRUE(explains({lost, absent}));
  EXPECT_TRUE(explains({lost, absent, event(Operation::read, 4, 5, Outcome::ok, 1)}));
  EXPECT_FALSE(explains({lost, event(Operation::read, 4, 5, Outcome::ok, 2)}));
}

}  // namespace
}  // namespace peerplane::test
