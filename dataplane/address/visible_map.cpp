#include "dataplane/address/visible_map.hpp"

#include <algorithm>

namespace peerplane {
namespace {

// The index of the first position at or after `wanted`, wrapping round. Targets are hashes, so the
// branches of an ordinary binary search would be mispredicted half the time; this has none.
std::size_t successor(std::span<const Position> positions, Position wanted) {
  std::size_t first = 0;
  for (std::size_t count = positions.size(); count > 1; count -= count / 2) {
    first += static_cast<std::size_t>(positions[first + count / 2 - 1] < wanted) * (count / 2);
  }
  return positions[first] < wanted ? 0 : first;
}

}  // namespace

VisibleMap::VisibleMap(const AddressSpace& space, Address self, std::span<const GNode> gnodes)
    : self_(self), space_(space) {
  positions_.reserve(gnodes.size() + space.top().value);
  for (Level level; level < space.top(); level = level.above()) {
    positions_.push_back(space.position(self, level));
    for (const GNode& gnode : gnodes) {
      if (gnode.level == level && space.common_level(self, gnode.prefix) == level.above()) {
        positions_.push_back(space.position(gnode.prefix, level));
      }
    }
    const auto first = positions_.begin() + starts_[level.value];
    std::sort(first, positions_.end());
    positions_.erase(std::unique(first, positions_.end()), positions_.end());
    starts_[level.value + 1] = static_cast<std::uint32_t>(positions_.size());
  }
}

std::optional<GNode> VisibleMap::nearest(const HashNodeQuery& query) const {
  if (query.exclude_myself || !query.exclusions.empty()) {
    const GNode searched = space_.gnode(self_, query.scope);
    const auto covers = [&](GNode excluded) { return space_.contains(excluded, searched); };
    if (std::ranges::any_of(query.exclusions, covers)) return std::nullopt;
    return search_inside(query.scope, query);
  }
  for (Level level = query.scope; level > Level{};) {
    level = level.below();
    const auto positions = occupied(level);
    const Position found = positions[successor(positions, space_.position(query.target, level))];
    if (found != space_.position(self_, level)) return sibling(level, found);
  }
  return GNode{self_, {}};
}

std::optional<GNode> VisibleMap::search_inside(Level own, const HashNodeQuery& query) const {
  if (own == Level{}) return query.exclude_myself ? std::nullopt : std::optional(GNode{self_, {}});

  const Level level = own.below();
  const auto positions = occupied(level);
  const std::size_t first = successor(positions, space_.position(query.target, level));
  for (std::size_t step = 0; step < positions.size(); ++step) {
    const GNode candidate = sibling(level, positions[(first + step) % positions.size()]);
    if (std::ranges::find(query.exclusions, candidate) != query.exclusions.end()) continue;
    if (!space_.contains(candidate, self_)) return candidate;
    if (const auto inner = search_inside(level, query)) return inner;
  }
  return std::nullopt;
}

std::pair<Position, Position> VisibleMap::slack(Level level, Position position) const {
  const auto positions = occupied(level);
  const std::uint32_t gsize = space_.gsize(level);
  const std::size_t next = successor(positions, position);
  const Position before = positions[(next + positions.size() - 1) % positions.size()];
  return {(position + gsize - before - 1) % gsize, (positions[next] + gsize - position) % gsize};
}

std::uint32_t VisibleMap::gap(Level level) const {
  return slack(level, space_.position(self_, level)).first + 1U;
}

bool VisibleMap::sees(GNode gnode) const {
  return space_.common_level(self_, gnode.prefix) == gnode.level.above() &&
         std::ranges::binary_search(occupied(gnode.level),
                                    space_.position(gnode.prefix, gnode.level));
}

std::vector<GNode> VisibleMap::siblings(Level level) const {
  const auto positions = occupied(level);
  const std::size_t own = successor(positions, space_.position(self_, level));
  std::vector<GNode> gnodes;
  for (std::size_t step = 1; step < positions.size(); ++step) {
    gnodes.push_back(sibling(level, positions[(own + step) % positions.size()]));
  }
  return gnodes;
}

double VisibleMap::key_share() const {
  double share = 1;
  for (Level level; level < space_.top(); level = level.above()) {
    share *= static_cast<double>(gap(level)) / space_.gsize(level);
  }
  return share;
}

}  // namespace peerplane
