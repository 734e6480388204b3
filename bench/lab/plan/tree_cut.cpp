#include "bench/lab/plan/tree_cut.hpp"

#include <cmath>
#include <limits>

namespace peerplane::lab {
namespace {

constexpr double impossible = std::numeric_limits<double>::infinity();

// Costs are in table entries, summed over all nodes.
class Cutter {
 public:
  Cutter(const MergeTree& tree, const AddressSpace& space, double stretch_price)
      : tree_(tree), space_(space), stretch_price_(stretch_price), options_(tree.size()) {}

  std::optional<Draft> cut() && {
    for (Level level; level <= space_.top(); level = level.above()) {
      std::vector<double> costs(level == space_.top() ? 1 : tree_.size());
      for (std::size_t branch = 0; branch < costs.size(); ++branch) {
        costs[branch] = best_cost(branch, level);
      }
      costs_.push_back(std::move(costs));
    }
    if (costs_.back().front() == impossible) return std::nullopt;
    draft_.resize(tree_.front().size);
    assign(0, space_.top(), {});
    return std::move(draft_);
  }

 private:
  // The best way to cover a branch with children of the g-node that is being divided.
  struct Option {
    double cost = 0;
    std::size_t children = 0;
  };

  std::size_t after(std::size_t branch) const {
    return branch + 2 * std::size_t{tree_[branch].size} - 1;
  }

  // Of all that is inside the branch, if it is a g-node of this level.
  double best_cost(std::size_t branch, Level level) {
    if (tree_[branch].size == 1) return 0;
    if (level == Level{} || tree_[branch].detour == impossible ||
        tree_[branch].size > capacity(space_, level)) {
      return impossible;
    }
    const double as_only_child = costs_[level.below().value][branch];
    return std::min(as_only_child, divide(branch, level.below()));
  }

  double child_cost(std::size_t child, Level level, double parent_size) const {
    const double inside = costs_[level.value][child];
    if (inside == impossible) return impossible;
    // A child owns at least one position, which may be more than its share of the keys.
    const double overload = parent_size / space_.gsize(level) / tree_[child].size;
    return parent_size * std::max(1.0, overload * overload) + inside +
           stretch_price_ * tree_[child].detour;
  }

  // Fills options_ for a division into two or more children, each of which costs `toll` extra.
  Option divide_with_toll(std::size_t branch, Level level, double toll) {
    const double size = tree_[branch].size;
    opened_ = {branch};
    options_[branch] = {impossible, 1};
    for (std::size_t at = branch + 1; at < after(branch);) {
      options_[at] = {child_cost(at, level, size) + toll, 1};
      if (tree_[at].size == 1 || options_[at].cost <= 2 * (size + toll)) {
        at = after(at);  // No two children could be cheaper.
      } else {
        opened_.push_back(at++);
      }
    }
    for (; !opened_.empty(); opened_.pop_back()) {
      const std::size_t at = opened_.back();
      const Option& left = options_[at + 1];
      const Option& right = options_[after(at + 1)];
      if (left.cost + right.cost < options_[at].cost) {
        options_[at] = {left.cost + right.cost, left.children + right.children};
      }
    }
    return options_[branch];
  }

  // Searches for the lowest toll at which the children are no more than the gsize.
  double divide(std::size_t branch, Level level) {
    const double size = tree_[branch].size;
    const auto fits = [&](double toll) {
      return divide_with_toll(branch, level, toll).children <= space_.gsize(level);
    };
    double toll = 0;
    if (!fits(toll)) {
      double too_low = size / 64;
      toll = size * size * (size + stretch_price_);  // More than any further child could save.
      if (!fits(toll)) return impossible;
      while (toll > 1.1 * too_low) {
        const double middle = std::sqrt(too_low * toll);
        (fits(middle) ? toll : too_low) = middle;
      }
      fits(toll);
    }
    // A node has no entry for its own g-node.
    return options_[branch].cost - toll * static_cast<double>(options_[branch].children) - size;
  }

  void assign(std::size_t branch, Level level, Address prefix) {
    if (tree_[branch].size == 1) {
      draft_[tree_[branch].node] = prefix;
      return;
    }
    const Level lower = level.below();
    // Levels that are not needed are left at the top, where the network can grow into them.
    if (costs_[lower.value][branch] == costs_[level.value][branch]) {
      assign(branch, lower, prefix);
      return;
    }
    divide(branch, lower);
    std::vector<std::size_t> children;
    for (std::size_t at = branch; at < after(branch);) {
      const bool is_child = options_[at].children == 1;
      if (is_child) children.push_back(at);
      at = is_child ? after(at) : at + 1;
    }
    for (std::size_t at = 0; at < children.size(); ++at) {
      assign(children[at], lower, space_.with_position(prefix, lower, static_cast<Position>(at)));
    }
  }

  const MergeTree& tree_;
  const AddressSpace& space_;
  double stretch_price_;
  std::vector<std::vector<double>> costs_;  // By level, then branch.
  std::vector<Option> options_;
  std::vector<std::size_t> opened_;
  Draft draft_;
};

}  // namespace

std::optional<Draft> cut_tree(const MergeTree& tree, const AddressSpace& space,
                              double stretch_price) {
  return Cutter(tree, space, stretch_price).cut();
}

}  // namespace peerplane::lab
