// For which absent keys a node may say "not found". Both lists are bounded, and hold key hashes.
#pragma once

#include <boost/unordered/unordered_flat_map.hpp>
#include <boost/unordered/unordered_flat_set.hpp>

#include <algorithm>
#include <utility>

#include "dataplane/base/time.hpp"
#include "store/shard/index.hpp"

namespace peerplane {

// The spec's not_exhaustive_keys and default timer: versions for which there was no room.
class MissedKeys {
 public:
  explicit MissedKeys(std::size_t limit) : limit_(limit) {}

  // `until` is the latest that the missed version could matter.
  void add(KeyHash key, std::uint64_t clock, Instant until, Instant now) {
    if (now >= all_.until) keys_.clear();
    if (keys_.size() >= limit_ && !keys_.contains(key.bits)) {
      any_key_ = all_;
      keys_.clear();
    }
    keys_[key.bits].extend(clock, until);
    all_.extend(clock, until);
    if (all_.until == never) last_lasting_ = now;
  }
  void remove(KeyHash key) {
    if (!keys_.empty()) keys_.erase(key.bits);
  }

  void clear() { *this = MissedKeys(limit_); }

  Instant last_lasting() const { return last_lasting_; }
  bool any(Instant now) const { return now < all_.until; }
  // The clock of the latest version of this key that may have been missed, or 0.
  std::uint64_t latest(KeyHash key, Instant now) const {
    if (!any(now)) return 0;
    const auto found = keys_.find(key.bits);
    return std::max(any_key_.clock_at(now), found == keys_.end() ? 0 : found->second.clock_at(now));
  }

 private:
  struct Miss {
    std::uint64_t clock = 0;
    Instant until;

    void extend(std::uint64_t later_clock, Instant later) {
      clock = std::max(clock, later_clock);
      until = std::max(until, later);
    }
    std::uint64_t clock_at(Instant now) const { return now < until ? clock : 0; }
  };

  std::size_t limit_;
  boost::unordered_flat_map<std::uint64_t, Miss> keys_;
  Miss any_key_;  // Stands for those that the list had to forget.
  Miss all_;
  Instant last_lasting_ = never;
};

// The spec's not_found_keys: keys that their hash node has retrieved, and so knows in full. It is a
// cache. When it is full, the older half goes.
class RetrievedKeys {
 public:
  explicit RetrievedKeys(std::size_t limit) : half_(std::max<std::size_t>(1, limit / 2)) {}

  void add(KeyHash key) {
    if (newer_.size() >= half_) older_ = std::exchange(newer_, {});
    newer_.insert(key.bits);
  }
  void remove(KeyHash key) {
    newer_.erase(key.bits);
    older_.erase(key.bits);
  }
  void clear() {
    newer_.clear();
    older_.clear();
  }
  bool contains(KeyHash key) const {
    return newer_.contains(key.bits) || older_.contains(key.bits);
  }

 private:
  std::size_t half_;
  boost::unordered_flat_set<std::uint64_t> newer_;
  boost::unordered_flat_set<std::uint64_t> older_;
};

}  // namespace peerplane
