#include "store/db/repair_ledger.hpp"

#include <gtest/gtest.h>

namespace peerplane::test {
namespace {

// One level of 16 positions. This node is 1, and its records' target is 0.
class Ledger : public testing::Test {
 protected:
  Ledger() { repair(0, UINT64_MAX, {0, 1, 2}); }

  Cell cell_of(std::initializer_list<std::uint64_t> members) const {
    Cell cell{key};
    for (const std::uint64_t member : members) cell.members.push_back({{member}});
    return cell;
  }
  // Returns the members that the range's records had to go to, as bits.
  RepairLedger::MemberSet repair(std::uint64_t first, std::uint64_t last,
                                 std::initializer_list<std::uint64_t> members) {
    const std::array cells{cell_of(members)};
    ledger.begin_step(first, cells, ++round).entries.front().has_records = true;
    const RepairLedger::MemberSet recipients = ledger.recipients(cells[0], key, self, false);
    ledger.end_step(last);
    return recipients;
  }
  bool needs_scan(std::initializer_list<std::uint64_t> members) {
    ledger.skip_unchanged(std::array{cell_of(members)}, ++round);
    return ledger.next_due(0, round).has_value();
  }

  const AddressSpace space{16};
  const Address self{1};
  const Destination key{{}, {0}, space.top()};
  RepairLedger::Round round = 0;
  RepairLedger ledger{space};
};

TEST_F(Ledger, OnlyANewMemberIsSentAnythingUnlessTheHashNodeHasChanged) {
  EXPECT_FALSE(needs_scan({0, 1, 2}));
  EXPECT_TRUE(needs_scan({0, 1, 3}));
  EXPECT_EQ(repair(0, UINT64_MAX, {0, 1, 3}), 0b100U);
  EXPECT_EQ(repair(0, UINT64_MAX, {1, 3, 4}), 0b110U);
}

TEST_F(Ledger, AMemberThatDropsItsCopyIsSentItAgainThoughTheMembersAreAsBefore) {
  EXPECT_TRUE(ledger.note_drop(key, {2}));
  EXPECT_FALSE(ledger.note_drop(key, {2}));
  EXPECT_TRUE(needs_scan({0, 1, 2}));
  EXPECT_EQ(repair(0, UINT64_MAX, {0, 1, 2}), 0b100U);
}

TEST_F(Ledger, AVersionThatTheHashNodeNeitherSentNorWroteIsPassedOnToAll) {
  EXPECT_FALSE(ledger.note_copy(key, 7, {0}, self));
  EXPECT_FALSE(ledger.note_copy(key, Member{{0}}.writer_of(key), {2}, self));
  EXPECT_FALSE(needs_scan({0, 1, 2}));
  EXPECT_TRUE(ledger.note_copy(key, 7, {15}, self));
  EXPECT_EQ(repair(0, UINT64_MAX, {0, 1, 2}), 0b101U);
}

TEST_F(Ledger, EachRangeRemembersTheMembersThatItWasLastSentTo) {
  repair(0, 99, {0, 1, 3});
  EXPECT_EQ(ledger.finished(), 1U);
  EXPECT_TRUE(needs_scan({0, 1, 3}));
  EXPECT_EQ(ledger.next_due(0, round), std::pair(std::uint64_t{100}, UINT64_MAX));
  EXPECT_TRUE(needs_scan({0, 1, 2}));
  EXPECT_EQ(ledger.next_due(100, round), std::pair(std::uint64_t{0}, std::uint64_t{99}));
}

TEST_F(Ledger, PastItsLimitOfRangesItForgetsWhoWasSuppliedButNotItsProgress) {
  for (std::uint64_t first = 0; first < 1000; ++first) repair(first, first, {0, 1, 2});
  repair(1000, UINT64_MAX, {0, 1, 2});
  EXPECT_EQ(ledger.finished(), 2U);
  EXPECT_EQ(repair(0, 0, {0, 1, 2}), 0b101U);
}

TEST(Cell, CoversAndOverlapsAsItsTargetsDo) {
  const AddressSpace space{5};
  std::vector<Cell> cells;
  for (std::uint64_t sample = 0; sample < 5; ++sample) {
    for (Position below = 0; below < 5; ++below) {
      for (Position above = 0; below + above < 5; ++above)
        cells.push_back({{{}, {sample}, space.top()}, {{{below, above}}}});
    }
  }
  for (const Cell& a : cells) {
    for (const Cell& b : cells) {
      bool any = false;
      bool all = true;
      for (std::uint64_t target = 0; target < 5; ++target) {
        const Destination key{{}, {target}, space.top()};
        any = any || (a.contains(space, key) && b.contains(space, key));
        all = all && (a.contains(space, key) || !b.contains(space, key));
      }
      ASSERT_EQ(a.overlaps(space, b), any);
      ASSERT_EQ(a.covers(space, b), all);
    }
  }
}

}  // namespace
}  // namespace peerplane::test
