#include "bench/lab/experiment/results.hpp"

#include <algorithm>

namespace peerplane::lab {

LookupTotals total_of(const std::vector<Lookup>& lookups) {
  LookupTotals totals;
  double hops = 0;
  double shortest = 0;
  std::chrono::duration<double> taken{};
  std::chrono::duration<double> fastest{};
  std::vector<Duration> latencies;
  for (const Lookup& lookup : lookups) {
    if (!lookup.answered()) {
      ++totals.unanswered;
      continue;
    }
    if (!lookup.succeeded()) ++totals.misdirected;
    hops += lookup.hops;
    shortest += lookup.shortest;
    latencies.push_back(lookup.latency);
    if (lookup.fastest > 0s) taken += lookup.latency;
    fastest += lookup.fastest;
  }
  if (latencies.empty()) return totals;
  std::ranges::sort(latencies);
  totals.hops_mean = hops / static_cast<double>(latencies.size());
  if (shortest > 0) totals.stretch_mean = hops / shortest;
  if (fastest > 0s) totals.latency_stretch = taken / fastest;
  totals.latency_median = latencies[latencies.size() / 2];
  totals.latency_p99 = latencies[latencies.size() * 99 / 100];
  return totals;
}

}  // namespace peerplane::lab
