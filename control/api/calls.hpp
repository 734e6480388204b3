// A call of the public API, in the node's own types.
#pragma once

#include "control/api/peerplane/client.hpp"
#include "control/node/node_worker.hpp"

namespace peerplane {

// Throws InputError unless it is 0, for the whole network, or a level of `space`.
std::optional<Level> level_of_scope(unsigned scope, const AddressSpace& space);

class ServiceCall {
 public:
  // Throws InputError for one that must not be started.
  ServiceCall(api::Call call, const api::CallOptions& options, const AddressSpace& space);

  void start(NodeWorker& worker, CallObserver& observer) const;
  // For the next start: passes over the node that gave this result, and those that refused.
  void go_past(const CallResult& result);

 private:
  api::Call call_;
  std::optional<Level> scope_;
  std::optional<Address> target_;
  std::vector<GNode> exclusions_;
  CallTerms terms_;
};

api::Result result_of(const CallResult& result, const AddressSpace& space);

}  // namespace peerplane
