// A network as the lab takes it from a file or a generator: named nodes and undirected links.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "dataplane/base/time.hpp"

namespace peerplane::lab {

using NodeIndex = std::uint32_t;

inline constexpr std::size_t max_topology_nodes = 1'000'000;
inline constexpr std::size_t max_topology_links = 20'000'000;

// For drawing. Longitude and latitude, in degrees, if the topology is geographic.
struct Point {
  double x = 0;
  double y = 0;
};

struct TopologyNode {
  std::string name;   // The file's id. Unique.
  std::string label;  // For people. It may repeat, or be empty.
  std::optional<Point> point;
  std::string address;  // The address that a JSON node is pinned to, or empty.
};

struct TopologyLink {
  NodeIndex a = 0;
  NodeIndex b = 0;
  // One way. From the file, or else from the geographic distance between the ends.
  std::optional<Duration> latency;
  double loss = 0;  // From 0 to 1.
};

// Has no self-loop, and at most one link between two nodes.
struct Topology {
  std::vector<TopologyNode> nodes;
  std::vector<TopologyLink> links;
  std::vector<std::string> warnings;
  bool geographic = false;
};

// Takes a path, or a generator such as "grid:4x4". Throws InputError.
Topology load_topology(std::string_view file_or_generator);
// Takes a file's content, as read_text_file returns it. `file` is its name in messages.
Topology parse_topology(std::string_view text, std::string_view file);

std::size_t count_components(const Topology& topology);
// The first, if several are as large. Nodes and links keep their order, and no warning is added.
Topology largest_component(const Topology& topology);

}  // namespace peerplane::lab
