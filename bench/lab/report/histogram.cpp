#include "bench/lab/report/histogram.hpp"

#include <algorithm>
#include <cmath>

namespace peerplane::lab {
namespace {

constexpr double most_bins = 50;
// Lets 1.15 fall in the bin that starts at 1.15, though neither is exact in binary.
constexpr double rounding_slack = 1e-6;

// The least of 1, 2 or 5 times a power of ten that is at least `width`.
double round_up(double width) {
  const double power = std::pow(10, std::floor(std::log10(width)));
  for (const double factor : {1, 2, 5}) {
    if (factor * power >= width) return factor * power;
  }
  return 10 * power;
}

}  // namespace

Histogram make_histogram(std::vector<double> values, const Axis& axis) {
  if (values.empty()) return {};
  std::ranges::sort(values);
  Histogram histogram{.median = values[values.size() / 2], .max = values.back()};

  const double bulk = std::max(axis.least_span, values[values.size() * 99 / 100] - axis.from);
  const double all = std::max(axis.least_span, histogram.max - axis.from);
  histogram.open_ended = all > 2 * bulk;
  const double span = histogram.open_ended ? 1.25 * bulk : all;
  histogram.width = round_up(std::max(span / most_bins, axis.whole ? 1.0 : 0.0));

  const auto bin_of = [&](double offset) {
    return static_cast<std::size_t>(std::clamp(offset, 0.0, span) / histogram.width +
                                    rounding_slack);
  };
  histogram.counts.resize(bin_of(span) + 1);
  for (const double value : values) ++histogram.counts[bin_of(value - axis.from)];
  return histogram;
}

}  // namespace peerplane::lab
