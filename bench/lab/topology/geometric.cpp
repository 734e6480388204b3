// The generator geo:N. It uses only arithmetic that IEEE 754 fixes, so as not to depend on libm.
#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>
#include <tuple>

#include "bench/lab/topology/disjoint_sets.hpp"
#include "bench/lab/topology/generators.hpp"
#include "dataplane/base/random.hpp"

namespace peerplane::lab {
namespace {

// Well above the 4.5 at which one component comes to span the square.
constexpr double mean_degree = 6.5;

std::uint32_t cell_of(double coordinate, std::uint32_t side) {
  return std::min(static_cast<std::uint32_t>(std::max(coordinate, 0.0) * side), side - 1);
}

// A counting sort of the points by `key`, which is below `keys`.
struct Buckets {
  template <typename Key>
  Buckets(const std::vector<Point>& points, std::size_t keys, Key key)
      : starts(keys + 1), nodes(points.size()) {
    for (const Point& point : points) ++starts[key(point) + 1];
    std::partial_sum(starts.begin(), starts.end(), starts.begin());
    std::vector<NodeIndex> ends = starts;
    for (NodeIndex node = 0; node < points.size(); ++node) nodes[ends[key(points[node])]++] = node;
  }

  std::vector<NodeIndex> starts;
  std::vector<NodeIndex> nodes;
};

// How far along the Hilbert curve a point's cell is. `side` is a power of two.
std::uint32_t hilbert_index(Point point, std::uint32_t side) {
  std::uint32_t x = cell_of(point.x, side);
  std::uint32_t y = cell_of(point.y, side);
  std::uint32_t index = 0;
  for (std::uint32_t half = side / 2; half > 0; half /= 2) {
    const bool right = (x & half) != 0;
    const bool upper = (y & half) != 0;
    index += half * half * ((right ? 3 : 0) ^ (upper ? 1 : 0));
    if (upper) continue;
    if (right) {
      x = ~x;
      y = ~y;
    }
    std::swap(x, y);
  }
  return index;
}

std::vector<Point> scatter(NodeIndex nodes) {
  Random random(nodes);
  std::vector<Point> points(nodes);
  for (Point& point : points) point = {random.fraction(), random.fraction()};

  std::uint32_t side = 1;
  while (side * side < nodes) side *= 2;
  const Buckets along_curve(points, std::size_t{side} * side,
                            [&](Point point) { return hilbert_index(point, side); });
  std::vector<Point> ordered;
  ordered.reserve(nodes);
  for (const NodeIndex node : along_curve.nodes) ordered.push_back(points[node]);
  return ordered;
}

// Solves for the radius, allowing for the nodes whose disc is cut by an edge of the square.
double radius_for(NodeIndex nodes) {
  double low = 0;
  double high = 1;
  for (int step = 0; step < 40; ++step) {
    const double radius = (low + high) / 2;
    const double chance = radius * radius * (std::numbers::pi + radius * (radius / 2 - 8.0 / 3));
    (chance * (nodes - 1) < mean_degree ? low : high) = radius;
  }
  return high;
}

class Plane {
 public:
  explicit Plane(const std::vector<Point>& points)
      : points_(points),
        side_(static_cast<std::uint32_t>(std::sqrt(points.size()))),
        cells_(points, std::size_t{side_} * side_, [&](Point point) {
          return cell_of(point.y, side_) * side_ + cell_of(point.x, side_);
        }) {}

  // Calls visit(other, squared distance) for each node within `reach`, and for `node` itself.
  template <typename Visit>
  void around(NodeIndex node, double reach, Visit visit) const {
    const auto [x, y] = points_[node];
    for (auto row = cell_of(y - reach, side_); row <= cell_of(y + reach, side_); ++row) {
      const NodeIndex end = cells_.starts[row * side_ + cell_of(x + reach, side_) + 1];
      for (auto at = cells_.starts[row * side_ + cell_of(x - reach, side_)]; at < end; ++at) {
        const Point other = points_[cells_.nodes[at]];
        const double squared = (other.x - x) * (other.x - x) + (other.y - y) * (other.y - y);
        if (squared <= reach * reach) visit(cells_.nodes[at], squared);
      }
    }
  }

 private:
  const std::vector<Point>& points_;
  std::uint32_t side_;
  Buckets cells_;
};

// Kruskal's algorithm on the pairs within `reach` that have an end outside the largest component.
void join_strays(Topology& topology, DisjointSets& components, const Plane& plane, double reach) {
  const NodeIndex largest = components.largest();
  std::vector<std::tuple<double, NodeIndex, NodeIndex>> pairs;
  for (NodeIndex node = 0; node < topology.nodes.size(); ++node) {
    const NodeIndex own = components.find(node);
    if (own == largest) continue;
    plane.around(node, reach, [&](NodeIndex other, double squared) {
      if (components.find(other) == own) return;
      pairs.emplace_back(squared, std::min(node, other), std::max(node, other));
    });
  }
  std::ranges::sort(pairs);
  for (const auto& [squared, a, b] : pairs) {
    if (components.join(a, b)) topology.links.push_back({a, b});
  }
}

}  // namespace

Topology random_geometric(NodeIndex nodes) {
  const std::vector<Point> points = scatter(nodes);
  const Plane plane(points);
  double reach = radius_for(nodes);

  Topology topology;
  topology.nodes.reserve(nodes);
  DisjointSets components(nodes);
  for (NodeIndex node = 0; node < nodes; ++node) {
    topology.nodes.push_back({.point = points[node]});
    plane.around(node, reach, [&](NodeIndex other, double /*squared*/) {
      if (other <= node) return;
      topology.links.push_back({node, other});
      components.join(node, other);
    });
  }
  while (components.count() > 1) {
    reach *= 1.5;
    join_strays(topology, components, plane, reach);
  }
  return topology;
}

}  // namespace peerplane::lab
