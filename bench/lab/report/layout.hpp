// Finds a place on a plane for each node. Deterministic. The units are arbitrary, and y is up.
#pragma once

#include <optional>
#include <vector>

#include "bench/lab/topology/topology.hpp"

namespace peerplane::lab {

struct Box {
  explicit Box(const std::vector<Point>& points);  // There must be one at least.

  double width() const { return high.x - low.x; }
  double height() const { return high.y - low.y; }
  double longer_side() const { return width() > height() ? width() : height(); }

  Point low;
  Point high;
};

// From the topology's coordinates, projected if they are geographic. A node that has none goes near
// its neighbours. Returns nothing if too few nodes have any for the rest to be placed by them.
std::optional<std::vector<Point>> layout_by_coordinates(const Topology& topology);

// From the links alone: links pull and nodes repel. Takes seconds for 10,000 nodes.
std::vector<Point> layout_by_forces(const Topology& topology);

}  // namespace peerplane::lab
