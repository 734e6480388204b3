// Between the installed headers and the node's own types.
#pragma once

#include "control/api/peerplane/service.hpp"
#include "control/node/node_worker.hpp"

namespace peerplane {

// With their holders and the built-in ones, they stay within RouteTable::max_services.
inline constexpr std::size_t max_user_services = 12;

// Throws InputError.
std::vector<ServiceSpec> specs_of(std::span<const api::Service> services, const NodeSettings& node);

// A result for a call that must not be started.
std::optional<api::Result> fault_of(const api::Call& call, const AddressSpace& space);
void start_call(NodeWorker& worker, const api::Call& call, CallObserver& observer,
                std::uint64_t tag);
api::Result result_of(const CallResult& result, const AddressSpace& space);

}  // namespace peerplane
