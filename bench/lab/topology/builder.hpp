// Makes a Topology of the nodes and links that a reader finds, by the rules all formats share.
#pragma once

#include <boost/unordered/unordered_flat_map.hpp>

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "bench/lab/topology/attributes.hpp"
#include "bench/lab/topology/source.hpp"
#include "bench/lab/topology/topology.hpp"

namespace peerplane::lab {

// The caller adds every node that the file lists before it adds a link.
class TopologyBuilder {
 public:
  explicit TopologyBuilder(Source& source) : source_(source) {}

  void add_node(Line line, std::string_view id, std::span<const Attribute> attributes,
                std::string_view address = {});
  // Adds either end that is not yet a node.
  void add_link(Line line, std::string_view from, std::string_view to,
                std::span<const Attribute> attributes);
  void warn_directed(Line line);

  Topology finish() &&;

 private:
  std::string checked_name(Line line, std::string_view id) const;
  NodeIndex append_node(Line line, const std::string& name);
  NodeIndex link_end(Line line, std::string_view id);

  Source& source_;
  Topology topology_;
  boost::unordered_flat_map<std::string, NodeIndex> node_by_name_;
  boost::unordered_flat_map<std::uint64_t, std::size_t> link_by_ends_;

  struct ListedNode {
    Line line = 0;
    bool on_earth = false;
  };
  std::vector<ListedNode> listed_;
};

}  // namespace peerplane::lab
