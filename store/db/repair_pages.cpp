// Sends pages of records to the nodes that should hold them, and drops the copies that are then
// surplus.

#include "store/db/repair.hpp"

namespace peerplane {

struct Repair::Offered {
  Bytes key;
  KeyState state;
  std::uint16_t flow = 0;
  bool refused = false;
};

Task Repair::send_all(Pages& pages) {
  bool sent = true;
  while (sent && !pages.empty()) {
    Task sending = send(pages.begin()->first.first, std::move(pages.begin()->second));
    pages.erase(pages.begin());
    sent = co_await sending;
  }
  co_return sent;
}

Task Repair::send(std::size_t cell, Page page) {
  const Holdings& holdings = context_.holdings;
  may_drop_ = true;
  std::vector<Offered> records;
  for (const Buffer& key : page.keys) {
    Offered record{key, {}, context_.keys.destination(key).flow};
    holdings.read(key, holdings.shard().hash(key), context_.now(), record.state);
    if (record.state.exists()) records.push_back(std::move(record));
  }
  std::ranges::sort(records, {}, &Offered::flow);

  for (const Member& recipient : page.recipients) {
    // A call goes to one worker, and holds a page or else one large record.
    for (std::span<Offered> rest = records; !rest.empty();) {
      const unsigned worker = worker_of_flow(rest.front().flow, recipient.workers);
      std::size_t count = 0;
      for (std::size_t bytes = 0; count < rest.size(); ++count) {
        bytes += rest[count].state.as_copy(rest[count].key).wire_size();
        const bool fits = count == 0 || bytes <= 4 * page_size;
        if (!fits || worker_of_flow(rest[count].flow, recipient.workers) != worker) break;
      }
      if (!co_await offer(recipient, rest.first(count)) || map_changed_) co_return false;
      rest = rest.subspan(count);
    }
  }
  for (const Offered& record : records) {
    const bool is_in_place = !record.refused && fresh_[cell].has(context_.self);
    if (!is_in_place && !co_await settle(cell, record)) co_return false;
  }
  co_return true;
}

Task Repair::offer(Member recipient, std::span<Offered> records) {
  if (!co_await wait_for_room(context_, max_body_size)) co_return false;
  Buffer body;
  for (const Offered& record : records) {
    record.state.as_copy(record.key).append_to(body, context_.now());
  }
  context_.counters.repair_copies.add(records.size());
  const Destination to{context_.service(), recipient.address, context_.keys.space().top(),
                       records.front().flow};
  PeerCall call(context_, PeerOperation::offer, to, body);
  co_await call;
  if (!call.read() || call.member() != recipient) co_return false;
  for (Offered& record : records) {
    Acceptance acceptance{};
    if (!take(call.payload, acceptance) || acceptance > Acceptance::no_room) co_return false;
    record.refused = record.refused || (acceptance == Acceptance::no_room && !recipient.leaving);
  }
  co_return true;
}

// For a record that some member refused, or that this node is not meant to hold.
Task Repair::settle(std::size_t cell, const Offered& record) {
  Shard& shard = context_.holdings.shard();
  if (record.refused) {
    fresh_[cell].spilled = true;
    Placement placement{.held_anywhere = true, .spilled = true};
    Task placed = place(context_, record.state.as_copy(record.key), {}, placement);
    // The hash node might look past a newcomer, and take our having no copy for the last word.
    if (!co_await placed || map_changed_ || placement.met_newcomer) co_return false;
    strands_ = strands_ || (context_.leaving() && placement.holders == 0);
    if (placement.holders < context_.settings.copies ||
        std::ranges::count(placement.visited, context_.self) > 0) {
      co_return true;
    }
  }
  if (!may_drop_) {
    fresh_[cell].in_step = false;
    request_round();
    co_return true;
  }
  const KeyHash hash = shard.hash(record.key);
  const auto held = shard.peek(record.key, hash, context_.now());
  if (held && held->version() == record.state.version) {
    shard.erase(record.key, hash, context_.now());
    context_.counters.surplus_copies.add();
  }
  co_return true;
}

}  // namespace peerplane
