// Does to a simulated network what the steps of a scenario say.
#pragma once

#include "bench/lab/experiment/scenario.hpp"
#include "bench/lab/plan/plan.hpp"
#include "bench/lab/sim/simulation.hpp"

namespace peerplane::lab {

class Faults {
 public:
  Faults(Simulation& simulation, const Topology& topology, const Plan& plan, std::uint64_t seed)
      : simulation_(simulation), topology_(topology), plan_(plan), random_(seed) {}

  // For any step but `settle` and `lookups`.
  void apply(const Step& step);
  // When the last stall ends.
  Instant stalled_until() const { return stalled_until_; }

 private:
  void set_weather(const Step& step);
  void set_link(NodeIndex a, NodeIndex b, bool forwards, bool backwards);
  void crash_random(double fraction);
  Step random_fault();

  Simulation& simulation_;
  const Topology& topology_;
  const Plan& plan_;
  Random random_;
  Instant stalled_until_;
};

}  // namespace peerplane::lab
