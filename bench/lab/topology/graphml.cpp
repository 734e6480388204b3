// GraphML, with nested graphs flattened. pugixml expands no entity that a document defines, and
// fetches nothing.
#include <pugixml.hpp>

#include <algorithm>
#include <map>
#include <set>

#include "bench/lab/topology/builder.hpp"
#include "bench/lab/topology/readers.hpp"

namespace peerplane::lab {
namespace {

// Each is looked at for every node and link.
constexpr std::size_t max_defaults = 256;

// Without its namespace prefix.
std::string_view name_of(pugi::xml_node element) {
  const std::string_view name = element.name();
  return name.substr(name.find(':') + 1);
}

pugi::xml_node child_named(pugi::xml_node parent, std::string_view name) {
  return parent.find_child([&](pugi::xml_node child) { return name_of(child) == name; });
}

class GraphmlReader {
 public:
  GraphmlReader(Source& source, std::string_view text) : source_(source), builder_(source) {
    for (std::size_t at = 0; (at = text.find('\n', at)) != std::string_view::npos; ++at) {
      line_ends_.push_back(static_cast<std::uint32_t>(at));
    }
    const auto result =
        document_.load_buffer(text.data(), text.size(), pugi::parse_default, pugi::encoding_utf8);
    if (!result) {
      source_.fail(line_at(result.offset), "this is not valid XML: {}",
                   ascii_lower(result.description()));
    }
  }

  Topology read() && {
    const pugi::xml_node root = document_.document_element();
    if (name_of(root) != "graphml") {
      source_.fail(line_of(root), "this XML is not GraphML: its root is {}, not \"graphml\"",
                   in_quotes(root.name()));
    }
    if (const pugi::xml_node next = root.next_sibling(); !next.empty()) {
      source_.fail(line_of(next), "more XML follows </graphml>");
    }
    for (const pugi::xml_node child : root.children()) {
      if (name_of(child) == "key") read_key(child);
    }
    const pugi::xml_node graph = child_named(root, "graph");
    if (!graph) source_.fail(line_of(root), "this GraphML has no <graph>");
    for (const pugi::xml_node child : root.children()) {
      if (name_of(child) != "graph" || child == graph) continue;
      source_.fail(line_of(child), "this is a second <graph>; the file must have one");
    }
    if (std::string_view(graph.attribute("edgedefault").value()) == "directed") {
      builder_.warn_directed(line_of(graph));
    }
    read_graph(graph, 1);
    for (const pugi::xml_node edge : edges_) {
      const std::string_view from = required(edge, "source");
      builder_.add_link(line_of(edge), from, required(edge, "target"), attributes_of(edge));
    }
    return std::move(builder_).finish();
  }

 private:
  struct Default {
    std::string_view key_id;
    std::string_view domain;
    Attribute attribute;
  };

  Line line_at(std::ptrdiff_t offset) const {
    return static_cast<Line>(std::ranges::lower_bound(line_ends_, offset) - line_ends_.begin() + 1);
  }
  Line line_of(pugi::xml_node element) const { return line_at(element.offset_debug()); }

  std::string_view required(pugi::xml_node element, const char* name) const {
    const pugi::xml_attribute attribute = element.attribute(name);
    if (!attribute) source_.fail(line_of(element), "this <{}> has no {}", name_of(element), name);
    return attribute.value();
  }

  void read_key(pugi::xml_node key) {
    const std::string_view id = required(key, "id");
    const std::string_view name = key.attribute("attr.name").as_string(key.attribute("id").value());
    const std::string_view domain = key.attribute("for").as_string("all");
    key_names_[{domain, id}] = name;
    if (const pugi::xml_node value = child_named(key, "default")) {
      if (defaults_.size() == max_defaults) {
        source_.fail(line_of(key), "more than {} keys have a default", max_defaults);
      }
      defaults_.push_back({id, domain, {name, value.text().get(), line_of(value)}});
    }
  }

  std::string_view key_name(std::string_view domain, std::string_view id) const {
    auto found = key_names_.find({domain, id});
    if (found == key_names_.end()) found = key_names_.find({"all", id});
    return found == key_names_.end() ? id : found->second;
  }

  void read_graph(pugi::xml_node graph, std::size_t depth) {
    if (depth > max_nesting) {
      source_.fail(line_of(graph), "graphs are nested more than {} deep", max_nesting);
    }
    for (const pugi::xml_node child : graph.children()) {
      const std::string_view name = name_of(child);
      if (name == "edge") {
        edges_.push_back(child);
      } else if (name == "hyperedge") {
        source_.fail(line_of(child), "a <hyperedge> is not a link; write an <edge> for each pair");
      } else if (name != "node") {
        continue;
      } else if (const pugi::xml_node inner = child_named(child, "graph")) {
        source_.warn(line_of(child), "{} holds a graph, so it is taken as a group and not a node",
                     in_quotes(required(child, "id")));
        read_graph(inner, depth + 1);
      } else {
        builder_.add_node(line_of(child), required(child, "id"), attributes_of(child));
      }
    }
  }

  std::vector<Attribute> attributes_of(pugi::xml_node element) const {
    const std::string_view domain = name_of(element);
    std::vector<Attribute> attributes;
    // Files written by hand have <edge ... latency="5">.
    for (const pugi::xml_attribute attribute : element.attributes()) {
      attributes.push_back({attribute.name(), attribute.value(), line_of(element)});
    }
    std::set<std::string_view> given;
    for (const pugi::xml_node data : element.children()) {
      if (name_of(data) != "data") continue;
      const std::string_view id = required(data, "key");
      given.insert(id);
      attributes.push_back({key_name(domain, id), data.text().get(), line_of(data)});
      add_yed_attributes(data.first_child(), attributes);
    }
    for (const Default& fallback : defaults_) {
      if ((fallback.domain == domain || fallback.domain == "all") &&
          !given.contains(fallback.key_id)) {
        attributes.push_back(fallback.attribute);
      }
    }
    return attributes;
  }

  void add_yed_attributes(pugi::xml_node shape, std::vector<Attribute>& attributes) const {
    if (const pugi::xml_node box = child_named(shape, "Geometry")) {
      attributes.push_back({"x", box.attribute("x").value(), line_of(box)});
      attributes.push_back({"y", box.attribute("y").value(), line_of(box)});
    }
    if (const pugi::xml_node label = child_named(shape, "NodeLabel")) {
      attributes.push_back({"name", label.text().get(), line_of(label)});
    }
  }

  Source& source_;
  TopologyBuilder builder_;
  std::vector<std::uint32_t> line_ends_;
  pugi::xml_document document_;
  // By domain and id: some writers use one id for a node key and an edge key.
  std::map<std::pair<std::string_view, std::string_view>, std::string_view> key_names_;
  std::vector<Default> defaults_;
  std::vector<pugi::xml_node> edges_;
};

}  // namespace

Topology read_graphml(Source& source, std::string_view text) {
  return GraphmlReader(source, text).read();
}

}  // namespace peerplane::lab
