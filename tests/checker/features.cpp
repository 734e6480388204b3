#include "tests/checker/features.hpp"

#include <fmt/core.h>

#include <cstdlib>

namespace peerplane::test {

Features::Features(Random& random)
    : nodes(static_cast<unsigned>(4 + random.below(5))),
      copies(static_cast<unsigned>(1 + random.below(4))),
      min_nodes(static_cast<unsigned>(random.chance(0.15) ? 2 + random.below(2) : 1)),
      bad_links(random.chance(0.7)),
      full_nodes(random.chance(0.25)),
      wrong_clocks(random.chance(0.4)),
      clock_steps(random.chance(0.3)),
      expiry(random.chance(0.5)),
      scopes(random.chance(0.3)),
      large_values(random.chance(0.15)),
      bursts(random.chance(0.4)),
      many_records(random.chance(0.35)),
      short_stalls(random.chance(0.3)),
      long_stalls(random.chance(0.2)),
      partitions(random.chance(0.4)),
      twins(random.chance(0.15)),
      churn(random.chance(0.15)) {
  // Each from a generator of its own, so that adding one leaves the other seeds their course.
  Random own(Random(random).next());
  Random of_programs(~Random(random).next());
  programs = of_programs.chance(0.35);
  hash_tags = programs && of_programs.chance(0.6);
  watchers = of_programs.chance(0.3);
  const char* forced = std::getenv("PEERPLANE_PERSIST");
  if (!own.chance(0.25) && forced == nullptr) return;
  persistence = own.chance(0.6) ? Persistence::always : Persistence::second;
  bad_disks = own.chance(0.35);
}

std::string Features::describe() const {
  std::string text = fmt::format("{} nodes, {} copies, min_nodes {}", nodes, copies, min_nodes);
  for (const auto& [is_on, name] : {std::pair(bad_links, "bad links"),
                                    {full_nodes, "full nodes"},
                                    {wrong_clocks, "wrong clocks"},
                                    {clock_steps, "clock steps"},
                                    {expiry, "expiry"},
                                    {scopes, "scopes"},
                                    {large_values, "large values"},
                                    {bursts, "bursts"},
                                    {many_records, "many records"},
                                    {short_stalls, "short stalls"},
                                    {long_stalls, "long stalls"},
                                    {partitions, "partitions"},
                                    {twins, "twins"},
                                    {churn, "churn"},
                                    {programs, "programs"},
                                    {hash_tags, "hash tags"},
                                    {watchers, "watchers"},
                                    {persistence == Persistence::second, "persist second"},
                                    {persistence == Persistence::always, "persist always"},
                                    {bad_disks, "bad disks"}}) {
    if (is_on) text += fmt::format(", {}", name);
  }
  return text;
}

}  // namespace peerplane::test
