#include "bench/lab/report/scene.hpp"

#include <algorithm>
#include <numeric>

#include "bench/lab/report/layout.hpp"
#include "dataplane/base/random.hpp"

namespace peerplane::lab {
namespace {

// The lowest level with few enough g-nodes. A nearly flat plan may have no such level but one that
// shows next to nothing, and then a heavier page is the lesser evil.
Level level_to_draw(const Plan& plan, std::span<const NodeIndex> by_address) {
  constexpr std::size_t too_few = 16;
  std::vector<std::size_t> gnodes(plan.space.top().value + 1, 1);  // By level.
  for (std::size_t i = 1; i < by_address.size(); ++i) {
    const Level common =
        plan.space.common_level(plan.addresses[by_address[i - 1]], plan.addresses[by_address[i]]);
    for (std::size_t level = 0; level < common.value; ++level) ++gnodes[level];
  }
  Level level = plan.space.top();
  for (; level.value > 0; level = level.below()) {
    const std::size_t limit = gnodes[level.value] < too_few ? 3 * max_scene_marks : max_scene_marks;
    if (gnodes[level.below().value] > limit) break;
  }
  return level;
}

// Returns each node's mark.
std::vector<std::uint32_t> add_marks(Scene& scene, const Plan& plan, const Results& results) {
  std::vector<NodeIndex> by_address(plan.addresses.size());
  std::iota(by_address.begin(), by_address.end(), 0);
  std::ranges::sort(by_address, {}, [&](NodeIndex node) { return plan.addresses[node].bits; });
  scene.level = level_to_draw(plan, by_address);

  std::vector<std::uint32_t> mark_of(by_address.size());
  for (const NodeIndex node : by_address) {
    const GNode gnode = plan.space.gnode(plan.addresses[node], scene.level);
    if (scene.marks.empty() || scene.marks.back().gnode != gnode) {
      scene.marks.push_back({gnode, node});
    }
    ++scene.marks.back().nodes;
    if (!results.alive[node]) ++scene.marks.back().dead;
    mark_of[node] = static_cast<std::uint32_t>(scene.marks.size() - 1);
  }
  return mark_of;
}

void add_links(Scene& scene, const Topology& topology, std::span<const std::uint32_t> mark_of) {
  std::vector<std::pair<std::uint32_t, std::uint32_t>> ends;
  for (const TopologyLink& link : topology.links) {
    const auto [a, b] = std::minmax(mark_of[link.a], mark_of[link.b]);
    if (a != b) ends.emplace_back(a, b);
  }
  std::ranges::sort(ends);
  for (std::size_t i = 0; i < ends.size(); ++i) {
    if (i == 0 || ends[i] != ends[i - 1]) scene.links.push_back({ends[i].first, ends[i].second});
    ++scene.links.back().count;
  }
}

// Samples the links. One that is much of what either end has is the likelier to stay.
void thin_links(Scene& scene) {
  if (scene.links.size() <= max_scene_links) return;
  std::vector<std::uint64_t> degrees(scene.marks.size());
  for (const Scene::Link& link : scene.links) {
    degrees[link.a] += link.count;
    degrees[link.b] += link.count;
  }
  std::ranges::nth_element(
      scene.links, scene.links.begin() + max_scene_links, {}, [&](const Scene::Link& link) {
        const std::uint64_t pair = std::uint64_t{link.a} << 32 | link.b;
        const std::uint64_t lot = (1 << 20) + scale_to(mix_bits(pair), 1 << 24);
        return std::pair(lot * std::min(degrees[link.a], degrees[link.b]) / link.count, pair);
      });
  scene.links_left_out = scene.links.size() - max_scene_links;
  scene.links.resize(max_scene_links);
  std::ranges::sort(scene.links, {},
                    [](const Scene::Link& link) { return std::pair(link.a, link.b); });
}

// Without coordinates only the marks are laid out, and each node is where its mark is.
std::vector<Point> layout_by_marks(const Scene& scene, std::span<const std::uint32_t> mark_of) {
  Topology drawn;
  drawn.nodes.resize(scene.marks.size());
  for (const Scene::Link& link : scene.links) drawn.links.push_back({link.a, link.b});
  const std::vector<Point> marks = layout_by_forces(drawn);
  std::vector<Point> points;
  points.reserve(mark_of.size());
  for (const std::uint32_t mark : mark_of) points.push_back(marks[mark]);
  return points;
}

void fit_in_unit_square(std::vector<Point>& points) {
  const Box box(points);
  const double side = box.longer_side() > 0 ? box.longer_side() : 1;
  for (Point& point : points) point = {(point.x - box.low.x) / side, (box.high.y - point.y) / side};
}

void add_path(Scene& scene, const Plan& plan, std::span<const NodeIndex> path,
              std::span<const Point> points) {
  Level closest = plan.space.top();
  for (const NodeIndex node : path) {
    const Address respondent = plan.addresses[path.back()];
    const Level common = plan.space.common_level(plan.addresses[node], respondent);
    Scene::Stop stop{node, points[node]};
    if (!scene.path.empty() && common < closest && common.value > 0) {
      stop.enters = plan.space.gnode(respondent, common);
    }
    closest = std::min(closest, common);
    scene.path.push_back(stop);
  }
}

}  // namespace

Scene make_scene(const Topology& topology, const Plan& plan, const Results& results) {
  Scene scene;
  if (topology.nodes.empty()) return scene;
  const std::vector<std::uint32_t> mark_of = add_marks(scene, plan, results);
  add_links(scene, topology, mark_of);
  thin_links(scene);

  std::optional<std::vector<Point>> located = layout_by_coordinates(topology);
  scene.from_coordinates = located.has_value();
  std::vector<Point> points = located ? std::move(*located) : layout_by_marks(scene, mark_of);
  fit_in_unit_square(points);
  for (NodeIndex node = 0; node < points.size(); ++node) {
    Scene::Mark& mark = scene.marks[mark_of[node]];
    mark.at.x += points[node].x / mark.nodes;
    mark.at.y += points[node].y / mark.nodes;
  }
  add_path(scene, plan, results.traced_path, points);
  return scene;
}

}  // namespace peerplane::lab
