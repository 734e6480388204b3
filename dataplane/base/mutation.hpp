// Ways to break a node on purpose. Only tests set one, to show that the store's checker catches it.
#pragma once

#include <cstdint>

namespace peerplane {

enum class Mutation : std::uint8_t {
  none,
  no_coherence_wait,     // A node serves new keys without waiting for δ.
  no_versions,           // A holder takes whichever copy comes last.
  silent_drops,          // A node drops a surplus copy without telling the holders.
  no_retention,          // Deletions are forgotten in a partition as they are in a whole network.
  private_clocks,        // Neighbours do not share the hybrid clock.
  clock_not_saved,       // The hybrid clock starts from the wall clock after every restart.
  latest_clock_wins,     // Any clock that is ahead is followed.
  wall_clock_read_once,  // A step of the wall clock goes unnoticed.
  no_expiry_tags,        // An absolute expiry is kept only as a duration.
  transit_not_counted,   // A copy lives longer by the time that it was held up on its way.
  twins_unnoticed,       // Two nodes with one address give the same identity.
  repair_restarts,       // A repair forgets its progress whenever the map changes.
  no_spilling,           // A write is refused as soon as its hash node is full.
  batch_answers_unread,  // A batch of writes is acknowledged whatever its holders answer.
  batch_not_awaited,     // A batch of writes is acknowledged as soon as it is sent.
  own_sync_not_awaited,  // With `always`, a hash node answers before its own disk has the write.
  holder_sync_not_awaited,
  downtime_not_counted,
  half_a_lap,  // A segment is removed before all of its records have been copied.
  min_nodes_ignored,
  min_nodes_off_by_one,
  no_intent,       // The keys of a hash tag are written side by side, and that is all.
  intent_ignored,  // A new hash node does not carry out a pending intent.
  watch_ignored,
  gap_not_reported,       // A watcher that finds a new log goes on as if nothing had happened.
  lost_events_unnoticed,  // A watcher takes a notification though the one before it was lost.
};

}  // namespace peerplane
