#include "store/db/repair.hpp"

#include <utility>

namespace peerplane {

std::uint64_t Repair::request_round() {
  return needed_ = schedule_round();
}

std::uint64_t Repair::schedule_round() {
  if (idle()) context_.tasks.spawn(run());
  return requested_ = begun_ + 1;
}

// Of all that could change this node's cells: which g-nodes take part, and any change inside those
// that are as near as its farthest fellow holder.
std::uint64_t Repair::fingerprint() const {
  const AddressSpace& space = context_.keys.space();
  Level reach = idle() ? Level{} : space.top();
  for (const Cell& cell : cells_) {
    if (cell.is_short || cell.spilled) reach = space.top();
    for (const Member& member : cell.members) {
      reach = std::max(reach, space.common_level(context_.self, member.address));
    }
  }
  std::uint64_t sum = 0;
  for (const auto& [gnode, service, generation] : context_.endpoint.map().participants()) {
    if (service != context_.service()) continue;
    sum += mix_bits(mix_bits(gnode.prefix.bits) + gnode.level.value +
                    (gnode.level < reach ? std::uint64_t{generation} << 8 : 0));
  }
  return sum;
}

void Repair::on_new_map() {
  if (cells_.empty() && idle()) return;
  const std::uint64_t now = fingerprint();
  if (std::exchange(fingerprint_, now) == now) return;
  map_changed_ = true;
  request_round();
}

void Repair::on_copy(const Destination& key) {
  const AddressSpace& space = context_.keys.space();
  Cell* fresh = find_cell(fresh_, space, key);
  Cell* cell = fresh != nullptr ? fresh : find_cell(cells_, space, key);
  // A scan that is under way may have passed the record, and then keeps no cell for it.
  if (cell == nullptr || (fresh == nullptr && scanning_)) {
    uncovered_ = true;
    request_round();
    return;
  }
  cell->in_use = true;
  if (cell->spilled || cell->has(context_.self)) return;
  cell->in_step = false;
  // The round under way may fail, and take its cells with it.
  if (Cell* old = find_cell(cells_, space, key)) old->in_step = false;
  request_round();
}

void Repair::on_spill(const Destination& key) {
  for (std::vector<Cell>* list : {&cells_, &fresh_}) {
    if (Cell* cell = find_cell(*list, context_.keys.space(), key)) cell->spilled = true;
  }
}

void Repair::on_placement(const Destination& key, const Placement* placement) {
  for (std::vector<Cell>* list : {&cells_, &fresh_}) {
    Cell* cell = find_cell(*list, context_.keys.space(), key);
    if (cell == nullptr) continue;
    if (placement != nullptr && placement->spilled) cell->spilled = true;
    const auto visited = [&](const Member& member) {
      return std::ranges::count(placement->visited, member.address) > 0;
    };
    if (placement != nullptr && std::ranges::all_of(cell->members, visited)) continue;
    cell->in_step = false;
    request_round();
  }
}

void Repair::distrust(Address node) {
  for (std::vector<Cell>* list : {&cells_, &fresh_}) {
    for (Cell& cell : *list) cell.in_step = cell.in_step && !cell.has(node);
  }
}

void Repair::forget_all() {
  cells_.clear();
  map_changed_ = uncovered_ = true;
  request_round();
}

std::vector<Member> Repair::expected_holders(const Destination& key) {
  const Cell* cell = find_cell(fresh_, context_.keys.space(), key);
  if (cell == nullptr) cell = find_cell(cells_, context_.keys.space(), key);
  return cell != nullptr ? cell->members : std::vector<Member>();
}

Task Repair::run() {
  // Changes come in bunches, and other nodes' maps need a moment to follow.
  const Duration pause = context_.settings.hello / 2;
  do {
    co_await context_.sleep(pause);
    begun_ = requested_;
    map_changed_ = false;
    fingerprint_ = fingerprint();
    const bool was_uncovered = uncovered_;
    const Instant began = context_.now();
    const bool complete = co_await run_round();
    scanning_ = false;
    if (complete) {
      cells_ = std::exchange(fresh_, {});
      finished_ = begun_;
      stranded_ = strands_;
      if (!revisit_due_ && holds_spilled()) context_.tasks.spawn(revisit(context_.now() - began));
      fingerprint_ = fingerprint();
    } else {
      fresh_.clear();
      uncovered_ = uncovered_ || was_uncovered;
      requested_ = begun_ + 1;
    }
  } while (!idle());
  co_return true;
}

bool Repair::holds_spilled() const {
  return std::ranges::any_of(
      cells_, [&](const Cell& cell) { return cell.spilled && !cell.has(context_.self); });
}

// Nothing tells a node that nearer ones have room again, or that a record that spilled over to it
// was deleted there. So it looks, for at most a twentieth of its time.
Task Repair::revisit(Duration last_round) {
  revisit_due_ = true;
  co_await context_.sleep(std::max(50 * context_.settings.hello, 20 * last_round));
  revisit_due_ = false;
  schedule_round();
  co_return true;
}

Task Repair::run_round() {
  bool changed = std::exchange(uncovered_, false) || context_.leaving();
  strands_ = false;
  if (!context_.endpoint.map().participates(context_.service())) co_return co_await scan();

  // NOLINTNEXTLINE(modernize-loop-convert): the cells may be forgotten while this waits.
  for (std::size_t index = 0; index < cells_.size(); ++index) {
    Cell cell{cells_[index].sample};
    if (!co_await resolve(context_, cell) || map_changed_) co_return false;
    const Cell& old = cells_[index];
    changed = changed || !old.in_step || old.spilled || cell.spilled ||
              old.members != cell.members || old.slack != cell.slack;
    if (find_cell(fresh_, context_.keys.space(), cell.sample) == nullptr) fresh_.push_back(cell);
  }
  if (!changed) co_return true;
  if (!co_await scan()) co_return false;
  std::erase_if(fresh_, [](const Cell& cell) { return !cell.in_use; });
  co_return true;
}

// A node that has left the store only empties its shard.
Task Repair::scan() {
  Shard& shard = context_.holdings.shard();
  scanning_ = true;
  Pages pages;
  std::vector<std::pair<Buffer, std::size_t>> found;
  std::uint64_t cursor = 0;
  do {
    found.clear();
    scanned_to_ = cursor;
    for (unsigned buckets = 0; buckets == 0 || (buckets < buckets_per_turn && cursor != 0);
         ++buckets) {
      cursor = shard.scan(cursor, context_.now(), [&](const Record& record) {
        found.emplace_back(Buffer(record.key().begin(), record.key().end()), record.value_size());
      });
    }
    for (auto& entry : found) {
      if (!context_.endpoint.map().participates(context_.service())) {
        shard.erase(entry.first, shard.hash(entry.first), context_.now());
        continue;
      }
      Task added = add_to_page(std::move(entry.first), entry.second, pages);
      if (!co_await added) co_return false;
    }
    co_await context_.sleep(0s);
    if (map_changed_) co_return false;
  } while (cursor != 0);
  co_return co_await send_all(pages);
}

Task Repair::add_to_page(Buffer key, std::size_t size, Pages& pages) {
  const Destination to = context_.keys.destination(key);
  Cell* cell = find_cell(fresh_, context_.keys.space(), to);
  if (cell == nullptr) {
    Cell resolved{to};
    if (!co_await resolve(context_, resolved)) co_return false;
    if (fresh_.size() == max_cells) {
      // The records of forgotten cells will all be sent again by the next round.
      if (!co_await send_all(pages)) co_return false;
      fresh_.clear();
      uncovered_ = true;
    }
    cell = &fresh_.emplace_back(std::move(resolved));
  }
  cell->in_use = true;
  if (context_.leaving() && std::ranges::all_of(cell->members, &Member::leaving)) {
    // A key that is scoped to this node's own g-node goes with its last member.
    strands_ = strands_ || to.scope == context_.keys.space().top();
  }
  const std::uint64_t chosen = recipients(*cell, to);
  if (chosen == 0) co_return true;

  const auto index = static_cast<std::size_t>(cell - fresh_.data());
  const auto place = pages.try_emplace({index, chosen}).first;
  Page& page = place->second;
  for (std::size_t member = 0; page.keys.empty() && member < cell->members.size(); ++member) {
    if ((chosen >> member & 1) != 0) page.recipients.push_back(cell->members[member]);
  }
  page.bytes += key.size() + size;
  page.keys.push_back(std::move(key));
  if (page.bytes < page_size) co_return true;
  Task sent = send(index, std::move(page));
  pages.erase(place);
  co_return co_await sent;
}

// A new hash node may differ from the other holders, by a write that was never acknowledged or one
// from across a partition. So then all of them send to all; so does a node that is leaving, since
// the others may have had no room. Otherwise only newcomers get anything.
std::uint64_t Repair::recipients(const Cell& cell, const Destination& key) {
  const Cell* old = find_cell(cells_, context_.keys.space(), key);
  const bool to_all = context_.leaving() || old == nullptr || !old->in_step || old->spilled ||
                      cell.spilled || !cell.has(context_.self) ||
                      old->members.front() != cell.members.front();
  std::uint64_t chosen = 0;
  for (std::size_t index = 0; index < cell.members.size(); ++index) {
    const Member& member = cell.members[index];
    if (member.address == context_.self) continue;
    if (to_all || std::ranges::count(old->members, member) == 0) {
      chosen |= std::uint64_t{1} << index;
    }
  }
  return chosen;
}

}  // namespace peerplane
