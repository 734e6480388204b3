// The seed of this test run. It is random unless PEERPLANE_SEED sets it, and is printed first.
#pragma once

#include <cstdint>

namespace peerplane::test {

std::uint64_t seed();

}  // namespace peerplane::test
