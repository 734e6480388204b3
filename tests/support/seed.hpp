// The seed of this test run. It is random unless PEERPLANE_SEED sets it, and is printed first.
#pragma once

#include <cstdint>
#include <cstdlib>
#include <string>

namespace peerplane::test {

std::uint64_t seed();

// How many seeds a test that tries many is to run: PEERPLANE_RUNS, or else `usually`.
inline std::uint64_t runs(std::uint64_t usually) {
  const char* text = std::getenv("PEERPLANE_RUNS");
  return text != nullptr ? std::stoull(text) : usually;
}

}  // namespace peerplane::test
