#include "store/db/repair_ledger.hpp"

#include <utility>

namespace peerplane {
namespace {

using Entry = RepairLedger::Entry;
using Range = RepairLedger::Range;

template <typename Entries>
auto* entry_for(Entries& entries, const AddressSpace& space, const Destination& key) {
  const auto found = std::ranges::find_if(
      entries, [&](const Entry& entry) { return entry.cell.contains(space, key); });
  return found == entries.end() ? nullptr : &*found;
}

std::vector<Entry> entries_of(std::span<const Cell> cells) {
  std::vector<Entry> entries;
  entries.reserve(cells.size());
  for (const Cell& cell : cells) entries.push_back({cell});
  return entries;
}

// Returns whether any of them had counted as supplied.
template <typename Predicate>
bool strike_members(Entry& entry, Predicate lacks) {
  const RepairLedger::MemberSet before = entry.supplied;
  for (std::size_t index = 0; index < entry.cell.members.size(); ++index) {
    if (lacks(entry.cell.members[index].address)) entry.supplied &= ~(std::uint64_t{1} << index);
  }
  return entry.supplied != before;
}

// For neighbours of one round. The entries of one are then those of the other, and perhaps more.
void absorb(Range& range, Range next) {
  if (range.entries.size() < next.entries.size()) {
    std::swap(range.entries, next.entries);
    std::swap(range.has_unlisted, next.has_unlisted);
  }
  for (std::size_t index = 0; index < range.entries.size(); ++index) {
    Entry& entry = range.entries[index];
    if (index < next.entries.size()) {
      const Entry& other = next.entries[index];
      entry.supplied &= other.supplied;
      entry.has_records |= other.has_records;
      entry.lacks_room |= other.lacks_room;
      entry.cell.spilled |= other.cell.spilled;
    } else if (next.has_unlisted) {
      entry.supplied = 0;
    }
  }
  range.last = next.last;
  range.has_unlisted |= next.has_unlisted;
  range.stranded |= next.stranded;
}

}  // namespace

// Calls `note` with each range and its entry for the key, or null. Returns whether any said true.
template <typename Note>
bool RepairLedger::for_entries_of(const Destination& key, Note note) {
  bool any = step_ && note(*step_, entry_for(step_->entries, space_, key));
  for (Range& range : ranges_) any |= note(range, entry_for(range.entries, space_, key));
  return any;
}

bool RepairLedger::note_copy(const Destination& key, std::uint32_t writer, Address sender,
                             Address self) {
  return for_entries_of(key, [&](Range& range, Entry* entry) {
    if (entry == nullptr) return range.has_unlisted = true;
    entry->has_records = true;
    const Cell& cell = entry->cell;
    // The hash node answers for what it sends and for what it wrote. The second matters under load:
    // a repair often delivers a write just ahead of the hash node, and if that called for another
    // repair, they would never end. Nobody answers for any other version.
    const Member& hash_node = cell.members.front();
    const bool is_answered_for = sender == hash_node.address ||
                                 (writer == hash_node.writer_of(key) && hash_node.address != self);
    if (is_answered_for && (cell.spilled || cell.has(self))) return false;
    entry->supplied = 0;
    return true;
  });
}

bool RepairLedger::note_write(const Destination& key, std::span<const Address> reached) {
  return for_entries_of(key, [&](Range& /*range*/, Entry* entry) {
    return entry != nullptr && strike_members(*entry, [&](Address member) {
             return std::ranges::count(reached, member) == 0;
           });
  });
}

bool RepairLedger::note_drop(const Destination& key, Address node) {
  return for_entries_of(key, [&](Range& /*range*/, Entry* entry) {
    return entry != nullptr &&
           strike_members(*entry, [&](Address member) { return member == node; });
  });
}

void RepairLedger::note_absence(Address node) {
  const auto strike_in = [&](Range& range) {
    for (Entry& entry : range.entries)
      strike_members(entry, [&](Address member) { return member == node; });
  };
  if (step_) strike_in(*step_);
  std::ranges::for_each(ranges_, strike_in);
}

void RepairLedger::note_spill(const Destination& key, bool lacks_room) {
  for_entries_of(key, [&](Range& /*range*/, Entry* entry) {
    if (entry == nullptr) return false;
    entry->cell.spilled = true;
    entry->lacks_room |= lacks_room;
    return false;
  });
}

void RepairLedger::forget_all() {
  const auto forget = [](Range& range) {
    for (Entry& entry : range.entries) entry.supplied = 0;
    range.has_unlisted = true;
  };
  if (step_) forget(*step_);
  std::ranges::for_each(ranges_, forget);
}

std::vector<Destination> RepairLedger::samples() const {
  std::vector<Destination> samples;
  for (const Range& range : ranges_) {
    for (const Entry& entry : range.entries) {
      if (entry.has_records) samples.push_back(entry.cell.sample);
    }
  }
  const auto place = [](const Destination& key) { return std::pair(key.scope, key.target.bits); };
  std::ranges::sort(samples, {}, place);
  samples.erase(std::ranges::unique(samples, {}, place).begin(), samples.end());
  return samples;
}

void RepairLedger::skip_unchanged(std::span<const Cell> cells, Round round) {
  for (Range& range : ranges_) {
    if (range.has_unlisted) continue;
    std::vector<Entry> entries = entries_of(cells);
    const auto is_unchanged = [&](const Entry& old) {
      if (!old.has_records) return true;
      Entry* now = entry_for(entries, space_, old.cell.sample);
      if (now == nullptr) return false;
      now->has_records = true;
      return old.supplied == UINT64_MAX && !old.cell.spilled && !now->cell.spilled &&
             old.cell.members == now->cell.members && now->cell.covers(space_, old.cell);
    };
    if (std::ranges::all_of(range.entries, is_unchanged))
      range = {range.first, range.last, round, std::move(entries)};
  }
  join_ranges();
}

std::optional<std::pair<std::uint64_t, std::uint64_t>> RepairLedger::next_due(std::uint64_t cursor,
                                                                              Round round) const {
  for (const std::uint64_t from : {cursor, std::uint64_t{0}}) {
    for (const Range& range : ranges_) {
      if (range.round < round && range.last >= from)
        return std::pair(std::max(range.first, from), range.last);
    }
  }
  return std::nullopt;
}

// A new hash node may differ from the other holders, by a write that was never acknowledged or one
// from across a partition. So then all of them send to all. So does a node that is about to drop
// its copy, and one in whose cell some member may have had no room.
RepairLedger::MemberSet RepairLedger::recipients(const Cell& cell, const Destination& key,
                                                 Address self, bool to_all) const {
  const Entry* old = entry_for(range_at(step_.value().first).entries, space_, key);
  to_all = to_all || old == nullptr || old->cell.spilled || cell.spilled || !cell.has(self) ||
           old->cell.members.front() != cell.members.front();
  const auto is_supplied = [&](const Member& member) {
    const auto found = std::ranges::find(old->cell.members, member);
    return found != old->cell.members.end() &&
           (old->supplied >> (found - old->cell.members.begin()) & 1) != 0;
  };
  MemberSet chosen = 0;
  for (std::size_t index = 0; index < cell.members.size(); ++index) {
    const Member& member = cell.members[index];
    if (member.address != self && (to_all || !is_supplied(member))) chosen |= MemberSet{1} << index;
  }
  return chosen;
}

Range& RepairLedger::begin_step(std::uint64_t first, std::span<const Cell> cells, Round round) {
  return step_.emplace(Range{first, first, round, entries_of(cells)});
}

void RepairLedger::end_step(std::uint64_t last) {
  Range step = std::exchange(step_, std::nullopt).value();
  step.last = last;
  split_at(step.first);
  if (last != UINT64_MAX) split_at(last + 1);
  *std::ranges::find(ranges_, step.first, &Range::first) = std::move(step);
  join_ranges();
}

const Range& RepairLedger::range_at(std::uint64_t cursor) const {
  return *std::ranges::lower_bound(ranges_, cursor, {}, &Range::last);
}

// Afterwards a range starts at `cursor`.
void RepairLedger::split_at(std::uint64_t cursor) {
  const auto whole = std::ranges::lower_bound(ranges_, cursor, {}, &Range::last);
  if (whole->first == cursor) return;
  Range before = *whole;
  before.last = cursor - 1;
  whole->first = cursor;
  ranges_.insert(whole, std::move(before));
}

void RepairLedger::join_ranges() {
  const auto rounds_apart = [&](std::size_t index) {
    const auto [low, high] = std::minmax(ranges_[index].round, ranges_[index + 1].round);
    return high - low;
  };
  while (ranges_.size() > 1) {
    std::size_t closest = 0;
    for (std::size_t index = 1; index + 1 < ranges_.size(); ++index) {
      if (rounds_apart(index) < rounds_apart(closest)) closest = index;
    }
    Range& range = ranges_[closest];
    Range& next = ranges_[closest + 1];
    if (range.round != next.round) {
      if (ranges_.size() <= max_ranges) return;
      range.round = std::min(range.round, next.round);
      for (Range* each : {&range, &next}) {
        each->entries.clear();
        each->has_unlisted = true;
      }
    }
    absorb(range, std::move(next));
    ranges_.erase(ranges_.begin() + static_cast<std::ptrdiff_t>(closest) + 1);
  }
}

std::uint64_t RepairLedger::share_due(Round round) const {
  std::uint64_t share = 0;
  for (const Range& range : ranges_) share += range.round < round ? range.last - range.first : 0;
  return share;
}

bool RepairLedger::waits_for_room(Address self) const {
  return std::ranges::any_of(ranges_, [&](const Range& range) {
    return std::ranges::any_of(range.entries, [&](const Entry& entry) {
      return entry.has_records &&
             (entry.lacks_room || (entry.cell.spilled && !entry.cell.has(self)));
    });
  });
}

}  // namespace peerplane
