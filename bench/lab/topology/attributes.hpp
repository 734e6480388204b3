// What the attributes of a node or a link mean. Every format shares these names and units.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "bench/lab/topology/source.hpp"
#include "bench/lab/topology/topology.hpp"

namespace peerplane::lab {

struct Attribute {
  std::string_view key;
  std::string_view value;
  Line line = 0;
};

struct NodeTraits {
  std::string label;
  std::optional<Point> on_earth;
  std::optional<Point> on_paper;
};

struct LinkTraits {
  std::optional<Duration> latency;
  double loss = 0;
};

// Both ignore the attributes that they do not know.
NodeTraits read_node_traits(Source& source, std::span<const Attribute> attributes);
LinkTraits read_link_traits(Source& source, std::span<const Attribute> attributes);

// Whether read_link_traits knows the key.
bool is_link_trait(std::string_view key);
// Such as "5ms", but not "5".
bool has_time_unit(std::string_view value);

// Lower case, without blanks or punctuation: "Latency (ms)" and "latency_ms" give "latencyms".
std::string plain_key(std::string_view key);
// Trimmed, and with a blank for each no-break space inside.
std::string plain_spaces(std::string_view text);
// Removes blanks, line ends, and the no-break and zero-width spaces that come with pasted text.
std::string_view trim_spaces(std::string_view text);

}  // namespace peerplane::lab
