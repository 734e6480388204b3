#include "control/node/record_logs.hpp"

namespace peerplane {
namespace {

Clocks read_clocks(const NodeSettings& settings, const SharedClock& clock, Instant now,
                   bool for_judging) {
  const UnixTime wall =
      settings.disk.wall_at ? settings.disk.wall_at(now) : settings.wall_clock(now);
  Clocks clocks{now, settings.disk.boot, clock.group()};
  clocks.clock = clock.at(now);
  if (clock.group() != clocks.clock_group) clocks.clock_group = 0;
  if (is_plausible(wall)) clocks.wall = wall;
  if (for_judging && settings.disk.wall_unconfirmed_for)
    clocks.unconfirmed_for = settings.disk.wall_unconfirmed_for();
  return clocks;
}

}  // namespace

RecordLogs::RecordLogs(const NodeSettings& settings, const SharedClock& clock, std::uint64_t seed,
                       Instant now) {
  const auto add = [&](ServiceId service, Persistence persistence, std::optional<Ttl> max_ttl) {
    if (persistence == Persistence::off || !settings.disk.open) return;
    LogSettings of_log{.persistence = persistence,
                       .workers = settings.workers,
                       // The semantics decide where a key with a hash tag lies, as the name does.
                       .network_id = settings.network_id() +
                                     static_cast<unsigned>(settings.keys(service).semantics()),
                       .max_ttl = max_ttl,
                       .least_size = settings.disk.least_log_size,
                       .laps_per_memory = settings.disk.laps_per_memory,
                       .clocks =
                           [&settings, &clock](Instant when, bool for_judging) {
                             return read_clocks(settings, clock, when, for_judging);
                           },
                       .mutation = settings.mutation};
    if (settings.disk.report) of_log.report = settings.disk.report;
    entries_.emplace_back(service, settings.disk.open(service), std::move(of_log),
                          mix_bits(seed + entries_.size()), now);
  };
  add(store_service, settings.persistence,
      std::min(settings.ttl.longest_life(), longest_finite_ttl));
  for (const ServiceSpec& spec : settings.services) add(spec.id, spec.persistence, spec.max_ttl);
}

bool RecordLogs::finish(const std::function<bool()>& flush, Instant now) {
  bool is_written = true;
  for (bool is_all = false; !is_all && is_written;) {
    is_all = flush();
    for (Entry& entry : entries_) is_written &= entry.log.finish(now);
  }
  return is_written;
}

LogChannel* RecordLogs::channel(ServiceId service) {
  const auto found = std::ranges::find(entries_, service, &Entry::service);
  return found != entries_.end() ? &found->log.channel() : nullptr;
}

}  // namespace peerplane
