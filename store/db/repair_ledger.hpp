// Which other nodes are known to have this worker's records. Owned by that worker's Repair.
//
// The shard's scan order is cut into ranges. Each range lists the cells as they were when it was
// last repaired. A change of the map therefore undoes no finished work: the next round sends a
// range's records only to the members that its list lacks.
//
// The invariant: if a member is marked as supplied in an entry, then for each record here in that
// range and cell, one of these holds.
//
//   1. The member has that version, or a later one.
//   2. The entry's first member wrote the version, and its own ledger knows that the member lacks
//      it. Should that first member be replaced, all the others send everything to each other.
//   3. The member had no room for it, and the cell is marked as spilled.
//
// Whatever could make that untrue must be reported through one of the note_ functions.
#pragma once

#include <optional>

#include "store/db/cell.hpp"

namespace peerplane {

class RepairLedger {
 public:
  // A bit for each member of a cell, in their order.
  using MemberSet = std::uint64_t;
  using Round = std::uint64_t;

  struct Entry {
    Cell cell;
    MemberSet supplied = UINT64_MAX;
    bool has_records = false;
    bool lacks_room = false;  // Some record has too few copies, because nodes are full.
  };

  struct Range {
    std::uint64_t first = 0;  // Cursors of Shard::scan. Both belong to the range.
    std::uint64_t last = UINT64_MAX;
    Round round = 0;             // The last that brought it up to date.
    std::vector<Entry> entries;  // In the order of that round's cells.
    bool has_unlisted = false;   // Some record may lie in no entry's cell.
    bool stranded = false;       // This node is leaving, and some record is on no other.
  };

  explicit RepairLedger(const AddressSpace& space) : space_(space), ranges_(1) {}

  // These return whether a round is needed because of what they noted.

  // This node has taken a version by `writer` from `sender`, which may be itself.
  bool note_copy(const Destination& key, std::uint32_t writer, Address sender, Address self);
  // This node has written a version, and offered it to `reached` only.
  bool note_write(const Destination& key, std::span<const Address> reached);
  // `node` is about to drop its copy of the key.
  bool note_drop(const Destination& key, Address node);

  // `node` may lack any record.
  void note_absence(Address node);
  void note_spill(const Destination& key, bool lacks_room);
  void forget_all();
  // For a shard that is empty.
  void reset(Round round) { ranges_ = {Range{.round = round}}; }

  // One target of each cell that has records.
  std::vector<Destination> samples() const;
  // Moves the ranges in which `cells` change nothing on to `round`, so that it need not scan them.
  void skip_unchanged(std::span<const Cell> cells, Round round);
  // What is left of the first range, from `cursor` onwards and round again, that `round` has yet to
  // bring up to date. Its first and last cursors.
  std::optional<std::pair<std::uint64_t, std::uint64_t>> next_due(std::uint64_t cursor,
                                                                  Round round) const;
  // The members of `cell` that need a record of the step under way.
  MemberSet recipients(const Cell& cell, const Destination& key, Address self, bool to_all) const;

  // A step repairs the records from one cursor on. What is noted meanwhile applies to its range as
  // well, which takes the place of the old one only if the step ends.
  Range& begin_step(std::uint64_t first, std::span<const Cell> cells, Round round);
  void end_step(std::uint64_t last);
  void abandon_step() { step_.reset(); }

  // Every record has been through this round, or a later one.
  Round finished() const { return std::ranges::min_element(ranges_, {}, &Range::round)->round; }
  // The share of the records, out of 2^64, that have not been through this round.
  std::uint64_t share_due(Round round) const;
  bool stranded() const { return std::ranges::any_of(ranges_, &Range::stranded); }
  // Some record is away from its nearest nodes, or has too few copies, until they have room.
  bool waits_for_room(Address self) const;

 private:
  // Past this many, two are joined and their records are sent again.
  static constexpr std::size_t max_ranges = 64;

  template <typename Note>
  bool for_entries_of(const Destination& key, Note note);
  const Range& range_at(std::uint64_t cursor) const;
  void split_at(std::uint64_t cursor);
  void join_ranges();

  const AddressSpace& space_;
  std::vector<Range> ranges_;  // In order, and without gaps.
  std::optional<Range> step_;
};

}  // namespace peerplane
