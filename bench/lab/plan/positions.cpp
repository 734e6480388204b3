#include "bench/lab/plan/positions.hpp"

#include <algorithm>
#include <queue>

namespace peerplane::lab {
namespace {

// The positions after one fixed child, up to and including that of the next.
struct Arc {
  std::uint32_t end = 0;
  std::uint32_t length = 0;
  std::size_t nodes = 0;
  std::vector<Members> children;  // The first is the fixed one.
};

double ratio(std::size_t positions, std::size_t nodes) {
  return static_cast<double>(positions) / static_cast<double>(nodes);
}

// Gaps of at least 1 that add up to the arc's length, with the least possible most for a node.
std::vector<std::uint32_t> apportion(const Arc& arc) {
  using Claim = std::pair<double, std::size_t>;
  std::priority_queue<Claim, std::vector<Claim>, std::greater<>> claims;
  std::vector<std::uint32_t> gaps;
  std::uint32_t left = arc.length;
  const std::size_t spare = arc.length - arc.children.size();
  for (const Members child : arc.children) {
    gaps.push_back(
        std::max<std::uint32_t>(1, static_cast<std::uint32_t>(spare * child.size() / arc.nodes)));
    left -= gaps.back();
    claims.emplace(ratio(gaps.back() + 1, child.size()), gaps.size() - 1);
  }
  for (; left > 0; --left) {
    const std::size_t child = claims.top().second;
    claims.pop();
    claims.emplace(ratio(++gaps[child] + 1, arc.children[child].size()), child);
  }
  return gaps;
}

// The largest child goes first, each to the arc that has the most positions for a node.
void share_out(std::vector<Members> loose, std::vector<Arc>& arcs) {
  std::priority_queue<std::pair<double, std::size_t>> hottest;
  const auto offer = [&](std::size_t at) {
    const Arc& arc = arcs[at];
    if (arc.children.size() < arc.length) hottest.emplace(ratio(arc.length, arc.nodes), at);
  };
  for (std::size_t at = 0; at < arcs.size(); ++at) offer(at);
  std::ranges::sort(loose, std::greater{},
                    [](Members child) { return std::pair(child.size(), child.front()); });
  for (const Members child : loose) {
    const std::size_t at = hottest.top().second;
    hottest.pop();
    arcs[at].children.push_back(child);
    arcs[at].nodes += child.size();
    offer(at);
  }
}

std::vector<Arc> make_arcs(const AddressSpace& space, Level level,
                           std::span<const Members> children, const Ties& pins) {
  std::vector<Arc> arcs;
  std::vector<Members> loose;
  for (const Members child : children) {
    const auto pinned =
        std::ranges::find(child, Level{}, [&](NodeIndex node) { return pins[node].level; });
    if (pinned == child.end()) {
      loose.push_back(child);
    } else {
      arcs.push_back({space.position(pins[*pinned].prefix, level), 0, child.size(), {child}});
    }
  }
  if (arcs.empty()) {
    arcs.push_back({0, 0, loose.front().size(), {loose.front()}});
    loose.erase(loose.begin());
  }
  std::ranges::sort(arcs, {}, &Arc::end);
  std::uint32_t previous = arcs.back().end;
  for (Arc& arc : arcs) {
    arc.length = (arc.end + space.gsize(level) - previous - 1) % space.gsize(level) + 1;
    previous = arc.end;
  }
  share_out(std::move(loose), arcs);
  return arcs;
}

}  // namespace

std::vector<Address> choose_positions(const AddressSpace& space, const Draft& draft,
                                      const Ties& pins) {
  std::vector<Address> addresses(draft.size());
  for_each_gnode(space, draft, [&](Level level, std::span<const Members> children) {
    const std::uint32_t gsize = space.gsize(level);
    for (const Arc& arc : make_arcs(space, level, children, pins)) {
      const std::vector<std::uint32_t> gaps = apportion(arc);
      std::uint32_t position = arc.end;
      for (std::size_t at = 0; at < gaps.size(); ++at) {
        for (const NodeIndex node : arc.children[at]) {
          addresses[node] =
              space.with_position(addresses[node], level, static_cast<Position>(position));
        }
        position = (position + gsize - gaps[at]) % gsize;
      }
    }
  });
  return addresses;
}

}  // namespace peerplane::lab
