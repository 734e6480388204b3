// Turns a draft into addresses. A g-node owns the gap before its position, so each is given a gap
// in proportion to its number of nodes, as nearly as the gsize and the pins allow.
#pragma once

#include <vector>

#include "bench/lab/plan/draft.hpp"
#include "bench/lab/plan/pins.hpp"

namespace peerplane::lab {

std::vector<Address> choose_positions(const AddressSpace& space, const Draft& draft,
                                      const Ties& pins);

}  // namespace peerplane::lab
