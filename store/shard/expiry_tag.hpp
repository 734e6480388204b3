// The Unix time at which a record expires, in the eleven bits that a record has to spare for it.
//
// A record's life travels as a duration, so that nodes need no common clock. Each hop blurs it by a
// millisecond or so, but a client that gave a Unix time expects exactly that time back. The tag is
// that time in milliseconds, modulo 2,047. Whoever knows the time roughly can recover it exactly.
#pragma once

#include <cstdint>

#include "dataplane/base/time.hpp"

namespace peerplane {

class ExpiryTag {
 public:
  using Milliseconds = std::chrono::milliseconds;

  static constexpr unsigned size_in_bits = 11;
  // An estimate that is further off is left as it is: it comes from a clock that differs from the
  // writer's.
  static constexpr Milliseconds tolerance{250};

  constexpr ExpiryTag() = default;  // The time is not known.
  static constexpr ExpiryTag of(UnixMilliseconds expiry) {
    return from_bits(1 + remainder(expiry.time_since_epoch().count()));
  }
  static constexpr ExpiryTag from_bits(std::uint64_t bits) {
    ExpiryTag tag;
    tag.bits_ = static_cast<std::uint16_t>(bits & period);
    return tag;
  }
  constexpr std::uint16_t bits() const { return bits_; }

  constexpr UnixMilliseconds refine(UnixMilliseconds estimate) const {
    if (bits_ == 0) return estimate;
    return UnixMilliseconds(nearest(estimate.time_since_epoch(), bits_ - 1));
  }
  // The time from `other` to this expiry, given an estimate of it.
  constexpr Milliseconds refine_distance(ExpiryTag other, Milliseconds estimate) const {
    return bits_ == 0 || other.bits_ == 0 ? estimate : nearest(estimate, bits_ - other.bits_);
  }

  friend bool operator==(ExpiryTag, ExpiryTag) = default;

 private:
  static constexpr std::int64_t period = (1 << size_in_bits) - 1;

  static constexpr std::int64_t remainder(std::int64_t count) {
    return (count % period + period) % period;
  }
  static constexpr Milliseconds nearest(Milliseconds estimate, std::int64_t wanted) {
    const Milliseconds error(remainder(wanted - estimate.count() + period / 2) - period / 2);
    return std::chrono::abs(error) <= tolerance ? estimate + error : estimate;
  }

  std::uint16_t bits_ = 0;
};

}  // namespace peerplane
