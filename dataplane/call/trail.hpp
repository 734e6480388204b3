// The body of a traced call: each node that the request visited, with the level of the g-node at
// which it left that node aimed. Every such g-node holds the hash node, so the level names it.
#pragma once

#include <vector>

#include "dataplane/wire/message.hpp"

namespace peerplane {

struct TrailStep {
  Address node;
  Level aim;
};

// A trail of this length may lack steps before its last, which is always the hash node.
inline constexpr std::size_t max_trail_steps = max_content_size / sizeof(PackedGNode);

inline PackedGNode pack(TrailStep step) {
  return pack(GNode{step.node, step.aim});
}

inline std::vector<TrailStep> parse_trail(Bytes body) {
  std::vector<TrailStep> steps;
  for (PackedGNode packed; take(body, packed);) {
    const GNode step = unpack(packed);
    steps.push_back({step.prefix, step.level});
  }
  return steps;
}

// As much of a request's trail as leaves room for one more step.
inline Bytes extensible_trail(const Message& request) {
  const std::size_t room = max_content_size - request.exclusions.size() - sizeof(PackedGNode);
  return request.body.first(std::min(request.body.size(), room - room % sizeof(PackedGNode)));
}

}  // namespace peerplane
