// Gives every node of a topology an address. docs/topologies.md describes the method.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "bench/lab/topology/topology.hpp"
#include "dataplane/address/address_space.hpp"

namespace peerplane::lab {

struct Plan {
  AddressSpace space;
  std::vector<Address> addresses;  // By NodeIndex.
  std::vector<std::string> warnings;
};

// Deterministic. Pinned addresses are kept. Every g-node is connected, unless there are pins and a
// warning says otherwise. Throws InputError if a pin is wrong or the topology does not fit.
Plan make_plan(const Topology& connected, const std::optional<AddressSpace>& gsizes);

// The mean size of a routing table: a node's sibling g-nodes, summed over the levels.
double mean_visible_gnodes(const Plan& plan);
// For each of the distinct `addresses`, the fraction of all targets whose hash node it is.
std::vector<double> key_shares(const AddressSpace& space, std::span<const Address> addresses);

}  // namespace peerplane::lab
