// How much longer lookups took than the links' delays alone would have it.
#pragma once

#include <span>

#include "bench/lab/experiment/results.hpp"
#include "bench/lab/sim/simulation.hpp"

namespace peerplane::lab {

// Fills in `fastest` for the answered lookups of the first 128 origins, since each costs a search
// of the whole network.
void measure_fastest_paths(const Simulation& simulation, std::span<Lookup> lookups);

}  // namespace peerplane::lab
