// One step of a repair: a stretch of the shard is scanned, and its records are sorted into pages.

#include <map>

#include "store/db/repair.hpp"

namespace peerplane {

// Goes as far towards `last` as a page takes it.
Task Repair::step(std::uint64_t first, std::uint64_t last) {
  const Shard& shard = context_.holdings.shard();
  RepairLedger::Range& range = ledger_.begin_step(first, cells_, round_);
  Batch batch;
  std::uint64_t reached = first - 1;
  for (unsigned buckets = 1; buckets <= buckets_per_step; ++buckets) {
    const auto visit = [&](const Record& record) { collect(record, range, batch); };
    reached = std::min(last, shard.scan(reached + 1, context_.now(), visit) - 1);
    if (reached == last || batch.bytes >= context_.settings.page_size) break;
    if (buckets % buckets_per_turn == 0) co_await context_.sleep(0s);
  }
  Task sending = send(std::move(batch), range);
  if (!co_await sending) co_return false;
  ledger_.end_step(reached);
  cursor_ = reached + 1;
  co_return true;
}

// Passes over a record that all its holders have, so that its key need not be copied.
void Repair::collect(const Record& record, RepairLedger::Range& range, Batch& batch) {
  const Destination to = context_.keys.destination(record.key());
  const Cell* cell = find_cell(cells_, context_.keys.space(), to);
  if (cell != nullptr && !context_.leaving() && recipients(*cell, to) == 0) {
    range.entries[cell - cells_.data()].has_records = true;
    return;
  }
  batch.keys.emplace_back(record.key().begin(), record.key().end());
  batch.bytes += Copy{record.key()}.wire_size() + record.value_size();
}

RepairLedger::MemberSet Repair::recipients(const Cell& cell, const Destination& key) const {
  return ledger_.recipients(cell, key, context_.self, /*to_all=*/context_.leaving());
}

Task Repair::send(Batch batch, RepairLedger::Range& range) {
  const AddressSpace& space = context_.keys.space();
  std::vector<Cell> cells = cells_;
  // By the place of the cell, and the members that the records go to.
  std::map<std::pair<std::size_t, RepairLedger::MemberSet>, std::vector<Buffer>> pages;
  for (Buffer& key : batch.keys) {
    const Destination to = context_.keys.destination(key);
    if (find_cell(cells, space, to) == nullptr) {
      if (!co_await resolve_into(cells, std::span(&to, 1))) co_return false;
      if (cells.size() <= max_cells) {
        cells_.push_back(cells.back());
        // A record that came meanwhile found no entry, and this step may have missed it.
        range.entries.push_back({cells.back(), range.has_unlisted ? 0 : UINT64_MAX});
      } else {
        range.has_unlisted = true;
      }
    }
    const Cell& cell = *find_cell(cells, space, to);
    pages[{&cell - cells.data(), recipients(cell, to)}].push_back(std::move(key));
  }

  for (auto& page : pages) {
    const std::size_t place = page.first.first;
    PageSender::Outcome outcome;
    Task sending = sender_.send(cells[place], page.first.second, page.second, outcome);
    if (!co_await sending) co_return false;
    range.stranded |= outcome.stranded;
    if (outcome.spilled) reach_ = space.top();
    if (outcome.spilled) check_fingerprint();
    if (outcome.kept_surplus) request_round();
    if (place >= range.entries.size()) continue;
    RepairLedger::Entry& entry = range.entries[place];
    entry.has_records |= outcome.kept_any;
    entry.cell.spilled |= outcome.spilled;
    entry.lacks_room |= outcome.lacks_room;
    if (outcome.kept_surplus) entry.supplied = 0;
  }
  co_return true;
}

}  // namespace peerplane
