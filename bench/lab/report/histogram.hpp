// Sorts measurements into a few dozen bins of a round width.
#pragma once

#include <cstdint>
#include <vector>

namespace peerplane::lab {

struct Axis {
  double from = 0;        // Where the first bin starts. Lower values count in it too.
  double least_span = 1;  // Keeps equal values from filling the chart with one bar.
  bool whole = false;     // The values are integers, so no bin is narrower than 1.
};

struct Histogram {
  double width = 1;
  std::vector<std::uint64_t> counts;  // Empty if there are no values.
  // The last bin also holds a few values far beyond it, which would squeeze all others into one.
  bool open_ended = false;
  double median = 0;
  double max = 0;
};

// The values must be finite.
Histogram make_histogram(std::vector<double> values, const Axis& axis);

}  // namespace peerplane::lab
