#include "bench/lab/report/layout.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>
#include <span>

#include "bench/lab/topology/graph.hpp"

namespace peerplane::lab {
namespace {

constexpr std::uint32_t unreached = UINT32_MAX;

Point operator+(Point a, Point b) {
  return {a.x + b.x, a.y + b.y};
}
Point operator-(Point a, Point b) {
  return {a.x - b.x, a.y - b.y};
}
Point operator*(Point a, double factor) {
  return {a.x * factor, a.y * factor};
}
double squared(Point a) {
  return a.x * a.x + a.y * a.y;
}

struct Search {
  std::vector<NodeIndex> order;  // The sources, and then the other nodes as they were reached.
  std::vector<std::uint32_t> hops;

  NodeIndex farthest() const { return order.back(); }
};

Search breadth_first(const Graph& graph, std::vector<NodeIndex> sources) {
  Search search{std::move(sources), std::vector(graph.size(), unreached)};
  for (const NodeIndex source : search.order) search.hops[source] = 0;
  for (std::size_t next = 0; next < search.order.size(); ++next) {
    const NodeIndex node = search.order[next];
    for (const NodeIndex neighbour : graph.neighbours(node)) {
      if (search.hops[neighbour] != unreached) continue;
      search.hops[neighbour] = search.hops[node] + 1;
      search.order.push_back(neighbour);
    }
  }
  return search;
}

// Nodes that share a point get about `spacing` between them, like the seeds of a sunflower.
void spread_ties(std::vector<Point>& points, std::vector<NodeIndex> precedence, double spacing) {
  constexpr double golden_angle = 2 * std::numbers::pi * (2 - std::numbers::phi);
  const auto cell = [&](NodeIndex node) {
    return std::pair(std::round(points[node].x / spacing * 100),
                     std::round(points[node].y / spacing * 100));
  };
  std::ranges::stable_sort(precedence, {}, cell);
  double rank = 0;
  NodeIndex first = precedence.front();
  for (const NodeIndex node : std::span(precedence).subspan(1)) {
    if (cell(node) != cell(first)) {
      first = node;
      rank = 0;
      continue;
    }
    const double angle = ++rank * golden_angle;
    const double radius = spacing * std::sqrt((rank + 2) / 3);
    points[node] = points[node] + Point{std::cos(angle), std::sin(angle)} * radius;
  }
}

// Equirectangular, true to scale at the middle latitude. The globe is cut open at the widest gap
// between longitudes, so a network that spans the Pacific stays in one piece.
void project(std::vector<Point>& places) {
  std::vector<double> longitudes;
  longitudes.reserve(places.size());
  for (const Point& place : places) longitudes.push_back(place.x);
  std::ranges::sort(longitudes);
  double west = longitudes.front();
  double widest = west + 360 - longitudes.back();
  for (std::size_t i = 1; i < longitudes.size(); ++i) {
    if (longitudes[i] - longitudes[i - 1] <= widest) continue;
    widest = longitudes[i] - longitudes[i - 1];
    west = longitudes[i];
  }
  const Box box(places);
  const double latitude = std::clamp(std::midpoint(box.low.y, box.high.y), -80.0, 80.0);
  const double shrink = std::cos(latitude * std::numbers::pi / 180);
  for (Point& place : places) place.x = (place.x < west ? place.x + 360 : place.x) * shrink;
}

// Moves each node but the search's sources to the mean of its neighbours, a few times over.
void place_between_neighbours(std::vector<Point>& points, const Graph& graph,
                              const Search& search) {
  constexpr int rounds = 20;
  for (int round = 0; round < rounds; ++round) {
    for (const NodeIndex node : search.order) {
      if (search.hops[node] == 0) continue;
      Point sum;
      double count = 0;
      for (const NodeIndex neighbour : graph.neighbours(node)) {
        const bool placed = round > 0 || search.hops[neighbour] < search.hops[node];
        // A leaf follows its hub, and would only hold it back.
        const bool follows = search.hops[neighbour] > 0 && graph.neighbours(neighbour).size() == 1;
        if (!placed || follows) continue;
        sum = sum + points[neighbour];
        ++count;
      }
      points[node] = sum * (1 / count);
    }
  }
}

// Each axis runs between two far-apart nodes. Forces alone would leave a large graph folded.
std::vector<Point> unfolded(const Graph& graph) {
  const Search west = breadth_first(graph, {breadth_first(graph, {0}).farthest()});
  const Search east = breadth_first(graph, {west.farthest()});
  const Search ends = breadth_first(graph, {west.order.front(), east.order.front()});
  const Search south = breadth_first(graph, {ends.farthest()});
  const Search north = breadth_first(
      graph, {breadth_first(graph, {west.order[0], east.order[0], south.order[0]}).farthest()});
  std::vector<Point> points(graph.size());
  std::vector<NodeIndex> hubs_first(graph.size());
  for (NodeIndex node = 0; node < graph.size(); ++node) {
    points[node] = {static_cast<double>(west.hops[node]) - east.hops[node],
                    static_cast<double>(south.hops[node]) - north.hops[node]};
    hubs_first[node] = node;
  }
  std::ranges::stable_sort(hubs_first, std::greater{},
                           [&](NodeIndex node) { return graph.neighbours(node).size(); });
  spread_ties(points, std::move(hubs_first), 0.3);
  return points;
}

// Barnes and Hut's approximation, on a k-d tree: a far cluster repels as one heavy point.
class Repulsion {
 public:
  explicit Repulsion(std::vector<Point> points) { add(points); }

  Point at(Point point) const {
    constexpr double softening = 0.01;
    Point force;
    for (std::size_t next = 0; next < clusters_.size();) {
      const Cluster& cluster = clusters_[next];
      const Point away = point - cluster.centre;
      if (squared(away) < cluster.squared_size) {
        ++next;
        continue;
      }
      force = force + away * (cluster.weight / (squared(away) + softening));
      next = cluster.end;
    }
    return force;
  }

 private:
  struct Cluster {
    Point centre;
    double weight = 0;
    double squared_size = 0;
    std::size_t end = 0;  // Its descendants follow it, up to here.
  };

  void add(std::span<Point> points) {
    const auto [left, right] = std::ranges::minmax(points, {}, &Point::x);
    const auto [bottom, top] = std::ranges::minmax(points, {}, &Point::y);
    const Point size{right.x - left.x, top.y - bottom.y};
    const auto weight = static_cast<double>(points.size());
    Point sum;
    for (const Point& point : points) sum = sum + point;
    const std::size_t index = clusters_.size();
    clusters_.push_back({sum * (1 / weight), weight, squared(size)});
    if (const std::size_t half = points.size() / 2; half > 0) {
      std::ranges::nth_element(points, points.begin() + std::ssize(points) / 2, {},
                               size.x > size.y ? &Point::x : &Point::y);
      add(points.first(half));
      add(points.subspan(half));
    }
    clusters_[index].end = clusters_.size();
  }

  std::vector<Cluster> clusters_;
};

// Turns the points so that they spread most along x, as screens do.
void lay_flat(std::vector<Point>& points) {
  Point mean;
  for (const Point& point : points) mean = mean + point * (1 / static_cast<double>(points.size()));
  Point doubled;  // The sum of their squares, as complex numbers.
  for (Point& point : points) {
    point = point - mean;
    doubled = doubled + Point{point.x * point.x - point.y * point.y, 2 * point.x * point.y};
  }
  const double angle = std::atan2(doubled.y, doubled.x) / 2;
  for (Point& point : points) {
    point = point * std::cos(angle) + Point{point.y, -point.x} * std::sin(angle);
  }
}

}  // namespace

Box::Box(const std::vector<Point>& points) : low(points.front()), high(points.front()) {
  for (const Point& point : points) {
    low = {std::min(low.x, point.x), std::min(low.y, point.y)};
    high = {std::max(high.x, point.x), std::max(high.y, point.y)};
  }
}

std::optional<std::vector<Point>> layout_by_coordinates(const Topology& topology) {
  constexpr double largest = 1e100;  // Keeps the arithmetic finite.
  std::vector<NodeIndex> located;
  std::vector<Point> places;
  for (NodeIndex node = 0; node < topology.nodes.size(); ++node) {
    const std::optional<Point>& point = topology.nodes[node].point;
    if (point && std::abs(point->x) < largest && std::abs(point->y) < largest) {
      located.push_back(node);
      places.push_back(*point);
    }
  }
  if (located.empty() || 4 * located.size() < topology.nodes.size()) return std::nullopt;
  if (topology.geographic) project(places);
  const Box box(places);
  if (box.longer_side() < 1 / largest) return std::nullopt;

  std::vector<Point> points(topology.nodes.size());
  for (std::size_t i = 0; i < located.size(); ++i) {
    points[located[i]] = (places[i] - box.low) * (1 / box.longer_side());
  }
  const Graph graph(topology);
  const Search search = breadth_first(graph, std::move(located));
  place_between_neighbours(points, graph, search);
  spread_ties(points, search.order, 0.15 / std::sqrt(points.size()));
  return points;
}

std::vector<Point> layout_by_forces(const Topology& topology) {
  if (topology.nodes.empty()) return {};
  const Graph graph(topology);
  std::vector<Point> points = unfolded(graph);

  constexpr std::size_t move_budget = 1'500'000;
  constexpr double repulsion_strength = 0.3;
  constexpr double gravity = 0.02;
  constexpr double inertia = 0.9;
  const std::size_t rounds = std::clamp<std::size_t>(move_budget / graph.size(), 40, 500);
  std::vector<Point> velocities(graph.size());
  for (std::size_t round = 0; round < rounds; ++round) {
    const double heat = 1 - static_cast<double>(round) / static_cast<double>(rounds);
    const Repulsion repulsion(points);
    for (NodeIndex node = 0; node < graph.size(); ++node) {
      Point force = repulsion.at(points[node]) * repulsion_strength - points[node] * gravity;
      double stiffness = 1;
      for (const NodeIndex neighbour : graph.neighbours(node)) {
        // The pull grows as the square of the length, which keeps links of similar lengths.
        const Point towards = points[neighbour] - points[node];
        const double length = std::sqrt(squared(towards));
        force = force + towards * length;
        stiffness += 2 * length;
      }
      velocities[node] = velocities[node] * inertia + force * (heat / stiffness);
    }
    for (NodeIndex node = 0; node < graph.size(); ++node) {
      points[node] = points[node] + velocities[node];
    }
  }
  lay_flat(points);
  return points;
}

}  // namespace peerplane::lab
