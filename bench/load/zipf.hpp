// Ranks from 0 with Zipf's law, in constant memory, by Hörmann and Derflinger's
// rejection-inversion.
#pragma once

#include <algorithm>
#include <cmath>

#include "dataplane/base/random.hpp"

namespace peerplane::bench {

class Zipf {
 public:
  // With an exponent of 0, all are equally likely.
  Zipf(std::uint64_t count, double exponent)
      : count_(count),
        exponent_(exponent),
        least_(area_to(1.5) - 1),
        most_(area_to(static_cast<double>(count) + 0.5)) {}

  std::uint64_t operator()(Random& random) const {
    if (exponent_ == 0) return random.below(count_);
    for (;;) {
      const double area = least_ + random.fraction() * (most_ - least_);
      const double rank = std::clamp(std::round(end_of(area)), 1.0, static_cast<double>(count_));
      if (area >= area_to(rank + 0.5) - std::pow(rank, -exponent_))
        return static_cast<std::uint64_t>(rank) - 1;
    }
  }

 private:
  // Under x^-exponent from 1, and the inverse of that.
  double area_to(double x) const {
    return exponent_ == 1 ? std::log(x)
                          : std::expm1((1 - exponent_) * std::log(x)) / (1 - exponent_);
  }
  double end_of(double area) const {
    return std::exp(exponent_ == 1 ? area : std::log1p(area * (1 - exponent_)) / (1 - exponent_));
  }

  std::uint64_t count_;
  double exponent_;
  double least_;
  double most_;
};

}  // namespace peerplane::bench
