#include <fmt/core.h>
#include <gtest/gtest.h>

#include <cstdlib>
#include <random>
#include <string>

#include "tests/support/seed.hpp"

std::uint64_t peerplane::test::seed() {
  static const std::uint64_t value = [] {
    const char* text = std::getenv("PEERPLANE_SEED");
    return text != nullptr ? std::stoull(text) : std::random_device{}();
  }();
  return value;
}

int main(int argc, char** argv) {
  testing::InitGoogleTest(&argc, argv);
  const auto seed = peerplane::test::seed();
  fmt::print("Replay with PEERPLANE_SEED={}\n", seed);
  setenv("RC_PARAMS", fmt::format("seed={}", seed).c_str(), /*overwrite=*/0);
  return RUN_ALL_TESTS();
}
