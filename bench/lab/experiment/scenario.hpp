// A script of faults and lookups, from a file or from flags. docs/lab.md has the language.
#pragma once

#include <boost/unordered/unordered_flat_map.hpp>

#include <span>
#include <string>
#include <vector>

#include "bench/lab/topology/topology.hpp"

namespace peerplane::lab {

struct Step {
  enum class Verb : std::uint8_t {
    loss,
    duplicate,
    reorder,
    jitter,
    crash,
    crash_random,
    restart,
    stall,
    cut,
    one_way,
    mend,
    partition,
    heal,
    chaos,
    wait,
    settle,
    lookups,
    load,
  };

  Verb verb = Verb::settle;
  std::string text;  // As it was written, to label results.
  std::vector<NodeIndex> nodes;
  Duration length{};
  double fraction = 0;
  std::uint64_t count = 0;

  bool sets_weather() const { return verb <= Verb::jitter; }
};

using Scenario = std::vector<Step>;

inline constexpr std::uint64_t max_lookups = 20'000'000;

// "5%" or "0.05". Throws InputError.
double parse_fraction(std::string_view text);

// Both functions throw InputError.
class ScenarioReader {
 public:
  // `topology` outlives this.
  explicit ScenarioReader(const Topology& topology);

  // `words` is the verb, and then its arguments.
  Step step(std::span<const std::string> words) const;
  Scenario parse(std::string_view text, std::string_view file) const;

 private:
  NodeIndex node(std::string_view name) const;
  void check_link(const Step& step) const;

  const Topology& topology_;
  boost::unordered_flat_map<std::string_view, NodeIndex> indexes_;
};

}  // namespace peerplane::lab
