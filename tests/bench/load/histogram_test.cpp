#include "bench/load/histogram.hpp"

#include <gtest/gtest.h>

#include "dataplane/base/random.hpp"
#include "tests/support/seed.hpp"

namespace peerplane::bench {
namespace {

TEST(Histogram, QuantilesAreNeverBelowTheTruthNorFarAbove) {
  Random random(test::seed());
  Histogram histogram;
  std::vector<std::uint64_t> values{0, UINT64_MAX};
  while (values.size() < 1024) {
    const std::uint64_t shift = random.below(64);
    values.push_back(random.next() >> shift);
  }
  for (const std::uint64_t value : values) histogram.add(value);
  std::ranges::sort(values);
  for (std::size_t rank = 1; rank <= values.size(); ++rank) {
    const std::uint64_t found = histogram.quantile(static_cast<double>(rank) / 1024);
    ASSERT_GE(found, values[rank - 1]);
    ASSERT_LE(found - values[rank - 1], values[rank - 1] / 128);
  }
}

}  // namespace
}  // namespace peerplane::bench
