#include "bench/load/zipf.hpp"

#include <gtest/gtest.h>

#include "tests/support/seed.hpp"

namespace peerplane::bench {
namespace {

TEST(Zipf, EachRankComesAsOftenAsTheLawSays) {
  constexpr int draws = 100'000;
  Random random(test::seed());
  for (const double exponent : {0.0, 0.5, 0.99, 1.0, 2.0}) {
    std::array<int, 20> counts{};
    const Zipf rank(counts.size(), exponent);
    for (int i = 0; i < draws; ++i) ++counts.at(rank(random));
    double total = 0;
    for (int place = 1; place <= std::ssize(counts); ++place) total += std::pow(place, -exponent);
    for (int place = 1; place <= std::ssize(counts); ++place) {
      const double expected = draws * std::pow(place, -exponent) / total;
      EXPECT_NEAR(counts[place - 1], expected, 6 * std::sqrt(expected)) << exponent;
    }
  }
}

}  // namespace
}  // namespace peerplane::bench
