// One reader for each format. They take UTF-8 with LF line ends, and throw InputError.
#pragma once

#include <string_view>

#include "bench/lab/topology/source.hpp"
#include "bench/lab/topology/topology.hpp"

namespace peerplane::lab {

Topology read_edge_list(Source& source, std::string_view text);
Topology read_gml(Source& source, std::string_view text);
Topology read_graphml(Source& source, std::string_view text);
// NetJSON's NetworkGraph is one kind of node-link JSON.
Topology read_node_link(Source& source, std::string_view text);

}  // namespace peerplane::lab
