// Checks what passing requests say of g-nodes that no longer participate. A probe is an ordinary
// traced call to the g-node: if it declines that too, the caller tells the mesh protocol.
#pragma once

#include <algorithm>
#include <vector>

#include "dataplane/call/caller.hpp"

namespace peerplane {

class Prober final : private CallObserver {
 public:
  Prober(Outbox& outbox, Caller& caller) : outbox_(outbox), caller_(caller) {}

  void consider(const Message& message) {
    if (!message.header.has(flag::names_absentees)) [[likely]] {
      return;
    }
    const AddressSpace& space = outbox_.map().space();
    const ServiceId service = message.header.service;
    Bytes rest = message.exclusions;
    for (PackedGNode packed; take(rest, packed);) {
      packed.back() ^= std::byte{absentee_bit};  // Any other is left with an impossible level.
      const GNode gnode = unpack(packed);
      if (!space.is_valid(gnode) || !outbox_.map().visible(service).sees(gnode)) continue;
      const std::uint64_t tag = mix_bits(gnode.prefix.bits) ^ static_cast<std::uint64_t>(service);
      if (open_.size() == max_open || std::ranges::count(open_, tag) > 0) continue;
      open_.push_back(tag);
      caller_.contact_peer(
          {.to = {service, gnode.prefix, gnode.level.above()}, .read_only = true, .traced = true},
          *this, tag);
    }
  }

 private:
  static constexpr std::size_t max_open = 16;

  void on_result(std::uint64_t tag, const CallResult& /*result*/) override {
    std::erase(open_, tag);
  }

  Outbox& outbox_;
  Caller& caller_;
  std::vector<std::uint64_t> open_;
};

}  // namespace peerplane
