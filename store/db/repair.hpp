// Keeps this worker's records on the nodes that should hold them: after a loss, a join, a departure
// or a partition. It is also how records are handed over.
//
// A round first asks who the holders of each known cell are now. Only if some differ does it scan
// the shard, and it sends only the records whose holders changed, one page at a time.
#pragma once

#include <map>

#include "store/db/peers.hpp"

namespace peerplane {

class Repair {
 public:
  explicit Repair(DatabaseContext& context) : context_(context) {}

  // Returns the number of a round that begins after now.
  std::uint64_t request_round();
  bool has_finished(std::uint64_t round) const { return finished_ >= round; }
  // It may still be looking whether spilled records can move.
  bool caught_up() const { return finished_ >= needed_; }
  // An estimate of the records that are still to be looked at.
  std::uint64_t backlog() const {
    const std::uint64_t held = context_.holdings.shard().records();
    return caught_up() ? 0 : held - (scanning_ ? scale_to(scanned_to_, held) : 0);
  }
  // The last round left records on no node but this one, which is leaving.
  bool stranded() const { return stranded_; }

  void on_new_map();
  // This node now holds a version that it did not.
  void on_copy(const Destination& key);
  // A copy of this key lies beyond its nearest nodes, where its loss must be noticed too.
  void on_spill(const Destination& key);
  // A write went to these nodes, or with null did not get to all.
  void on_placement(const Destination& key, const Placement* placement);
  // The leaver counts on our copy, so we must not drop it because the leaver had said that it has
  // one.
  void on_offer_from_leaver() { may_drop_ = false; }
  // This node may lack records that it was given.
  void distrust(Address node);
  void forget_all();
  // A guess, for asking them all at once.
  std::vector<Member> expected_holders(const Destination& key);

 private:
  static constexpr std::size_t max_cells = 1024;
  static constexpr std::size_t page_size = 48 << 10;
  static constexpr unsigned buckets_per_turn = 16;

  // Keys of one cell that go to the same nodes.
  struct Page {
    std::vector<Member> recipients;
    std::vector<Buffer> keys;
    std::size_t bytes = 0;
  };
  // By the place of the cell in `fresh_`, and a bit for each member that is a recipient.
  using Pages = std::map<std::pair<std::size_t, std::uint64_t>, Page>;
  struct Offered;

  // repair.cpp
  bool idle() const { return finished_ == requested_; }
  std::uint64_t schedule_round();
  std::uint64_t fingerprint() const;
  Task run();
  bool holds_spilled() const;
  Task revisit(Duration last_round);
  Task run_round();
  Task scan();
  Task add_to_page(Buffer key, std::size_t size, Pages& pages);
  std::uint64_t recipients(const Cell& cell, const Destination& key);

  // repair_pages.cpp
  Task send_all(Pages& pages);
  Task send(std::size_t cell, Page page);
  Task offer(Member recipient, std::span<Offered> records);
  Task settle(std::size_t cell, const Offered& record);

  DatabaseContext& context_;
  std::vector<Cell> cells_;  // As of the last complete round.
  std::vector<Cell> fresh_;  // Of the round under way.
  std::uint64_t requested_ = 0;
  std::uint64_t needed_ = 0;
  std::uint64_t begun_ = 0;
  std::uint64_t finished_ = 0;
  std::uint64_t fingerprint_ = 0;
  bool map_changed_ = false;  // Since the round began.
  bool uncovered_ = false;    // Some record may lie in no known cell.
  bool may_drop_ = false;     // What is on the page under way.
  bool scanning_ = false;
  std::uint64_t scanned_to_ = 0;
  bool stranded_ = false;
  bool strands_ = false;  // As stranded_, of the round under way.
  bool revisit_due_ = false;
};

}  // namespace peerplane
