// The serving side of the TTL database: one worker's shard behind the call interface.
#pragma once

#include "dataplane/base/counter.hpp"
#include "store/db/ttl_wire.hpp"
#include "store/shard/shard.hpp"

namespace peerplane {

struct StoreCounters {
  Counter records;
  Counter used_bytes;
  Counter expired;
  Counter out_of_memory;
};

class TtlService final : public Service {
 public:
  TtlService(Address self, Ttl max_ttl, MutableBytes memory, const ShardSettings& settings,
             Instant now)
      : shard_(memory, settings, now), self_(self), max_ttl_(max_ttl) {}

  void prepare(std::span<Request> burst) override;
  void execute(const Request& request, Instant now, Reply& reply) override;
  Instant poll(Instant now) override;

  const StoreCounters& counters() const { return counters_; }

 private:
  // Records looked at for expiry in one turn: a few microseconds' work.
  static constexpr std::size_t reclaim_budget = 64;

  struct Parsed;

  Outcome write(const Parsed& request, KeyHash hash, Instant now);
  Version next_version(Instant now);

  Shard shard_;
  Address self_;
  Ttl max_ttl_;
  std::uint64_t last_clock_ = 0;
  StoreCounters counters_;
};

}  // namespace peerplane
