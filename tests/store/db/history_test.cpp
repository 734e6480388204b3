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

TEST(History, ARecordIsThereUntilItsExpiryAndGoneForGoodAfterIt) {
  Event write = event(Operation::upsert, 0, 2, Outcome::ok, 1);
  write.ttl = 10s;
  const auto read = [](int at, Outcome outcome) {
    return event(Operation::read, at, at, outcome, outcome == Outcome::ok ? 1 : 0);
  };
  EXPECT_TRUE(explains({write, read(11, Outcome::ok), read(12, Outcome::not_found)}));
  EXPECT_FALSE(explains({write, read(9, Outcome::not_found)}));
  EXPECT_FALSE(explains({write, read(13, Outcome::ok)}));
  EXPECT_FALSE(explains({write, read(11, Outcome::not_found), read(12, Outcome::ok)}));
  Event refresh = event(Operation::refresh, 5, 5, Outcome::ok, 1);
  refresh.ttl = 10s;
  EXPECT_TRUE(explains({write, refresh, read(13, Outcome::ok)}));
  write.is_absolute = true;
  EXPECT_FALSE(explains({write, read(11, Outcome::ok)}));
}

TEST(History, AfterAPartitionOnlyTheLastWriteMayWinThoughItFoundNothingToRemove) {
  const auto wins = [](std::initializer_list<Event> writes, Outcome outcome, std::int64_t value) {
    return shows_last_write({writes.begin(), writes.size()},
                            event(Operation::read, 100, 101, outcome, value));
  };
  const Event first = event(Operation::upsert, 0, 1, Outcome::ok, 1);
  const Event second = event(Operation::upsert, 2, 3, Outcome::ok, 2);
  const Event removal = event(Operation::remove, 4, 5, Outcome::not_found, 0);
  EXPECT_TRUE(wins({first, second}, Outcome::ok, 2));
  EXPECT_FALSE(wins({first, second}, Outcome::ok, 1));
  EXPECT_FALSE(wins({first, second}, Outcome::not_found, 0));
  EXPECT_FALSE(wins({first, second, removal}, Outcome::ok, 2));
  EXPECT_TRUE(wins({first, second, removal}, Outcome::not_found, 0));

  Event expiry = event(Operation::refresh, 4, 6, Outcome::not_found, 0);
  expiry.is_absolute = true;
  expiry.ttl = 1s;
  EXPECT_TRUE(wins({first, second, expiry}, Outcome::not_found, 0));
  expiry.ttl = 3s;
  EXPECT_FALSE(wins({first, second, expiry}, Outcome::not_found, 0));
}

}  // namespace
}  // namespace peerplane::test
