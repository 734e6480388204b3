// What the report's map shows. Its size is bounded, whatever the size of the network.
#pragma once

#include <optional>
#include <vector>

#include "bench/lab/experiment/results.hpp"
#include "bench/lab/plan/plan.hpp"

namespace peerplane::lab {

// A browser pans this many smoothly, and they take about a megabyte.
inline constexpr std::size_t max_scene_marks = 12'000;
inline constexpr std::size_t max_scene_links = 60'000;

struct Scene {
  // A g-node of the scene's level.
  struct Mark {
    GNode gnode;
    NodeIndex member = 0;  // At level 0, the node itself.
    std::uint32_t nodes = 0;
    std::uint32_t dead = 0;
    Point at;
  };

  struct Link {
    std::uint32_t a = 0;  // Indices of marks.
    std::uint32_t b = 0;
    std::uint32_t count = 0;  // Of the topology's links that it stands for.
  };

  // A node on the traced path.
  struct Stop {
    NodeIndex node = 0;
    Point at;
    // Set if the lookup is retargeted here: the respondent's g-node that it enters.
    std::optional<GNode> enters;
  };

  Level level;              // 0 unless there are too many nodes to draw.
  std::vector<Mark> marks;  // In the order of their addresses.
  std::vector<Link> links;
  std::size_t links_left_out = 0;
  std::vector<Stop> path;
  bool from_coordinates = false;
};

// Points are within the unit square, with y down.
Scene make_scene(const Topology& topology, const Plan& plan, const Results& results);

}  // namespace peerplane::lab
