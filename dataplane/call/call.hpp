// The calling side of a call, as a client's author sees it.
#pragma once

#include <cstdint>
#include <functional>
#include <span>
#include <string_view>

#include "dataplane/base/random.hpp"
#include "dataplane/base/time.hpp"
#include "dataplane/wire/message.hpp"

namespace peerplane {

// Where a call goes.
struct Destination {
  ServiceId service{};
  Address target;
  Level scope;  // The hash node is sought inside the caller's own g-node of this level.
  std::uint16_t flow = 0;

  // h_p, for a key with this hash. The flow is mixed afresh because the keys of one node have
  // similar targets, and must still spread over its workers.
  static Destination of_hash(ServiceId service, const AddressSpace& space, std::uint64_t hash) {
    return {service, space.from_hash(hash), space.top(),
            static_cast<std::uint16_t>(mix_bits(hash) >> 48)};
  }
};

// Finishes a request that was written while its node was starting, just before it is first sent.
using RequestReviser = std::function<void(MutableBytes request, Instant began, Instant now)>;

struct Call {
  Destination to;
  // The request is `head` followed by `tail`. Both are copied.
  Bytes head;
  Bytes tail;
  bool read_only = false;
  bool exclude_myself = false;
  // Nothing is executed, and the answer is the request's trail. See trail.hpp.
  bool traced = false;
  // Made on behalf of a request that is being served. It never passes over a node for its silence,
  // and it has call slots in reserve, so that clients cannot starve what they wait for.
  bool internal = false;
  std::span<const GNode> exclusions;
  const RequestReviser* reviser = nullptr;  // It is copied.
  bool passed_on = false;                   // See flag::passed_on.
  bool exact = false;                       // Only the node whose address is the target may answer.
  Duration timeout{};                       // In place of CallSettings::call_deadline.
};

enum class CallStatus : std::uint8_t {
  answered,
  no_participants,
  refused,     // By every participant. The body has the last reason.
  timeout,     // Whether it took effect is unknown.
  overloaded,  // Never sent: this worker has too many calls open.
  too_large,   // Never sent: the request or its exclusion list is over the limit.
  // Never sent: another node has this one's address, and might get the answer.
  address_conflict,
};

struct CallResult {
  CallStatus status = CallStatus::answered;
  Address respondent;
  Bytes body;
  // Those given and those found, to go on from. Valid as long as `body`.
  std::span<const GNode> exclusions;
};

class CallObserver {
 public:
  // Comes exactly once for each call, and before contact_peer returns if the outcome is known at
  // once. `result.body` is valid until this returns or starts another call.
  virtual void on_result(std::uint64_t tag, const CallResult& result) = 0;
  // May come before that, from within contact_peer: the call has been executed, so a later one
  // cannot overtake it, but its answer waits for the disk.
  virtual void on_executed(std::uint64_t /*tag*/) {}

 protected:
  ~CallObserver() = default;
};

}  // namespace peerplane
