// Node-link JSON as NetJSON, NetworkX, D3, meshnet-lab, Cytoscape and JSON Graph write it.
#include <algorithm>
#include <charconv>
#include <set>

#include "bench/lab/topology/builder.hpp"
#include "bench/lab/topology/item.hpp"
#include "bench/lab/topology/readers.hpp"

namespace peerplane::lab {
namespace {

using Kind = Item::Kind;
using Names = std::initializer_list<std::string_view>;

// The member that has one of `names`, which are synonyms.
const Item* find_any(const Source& source, const Item& object, Names names) {
  const Item* found = nullptr;
  for (const std::string_view name : names) {
    const Item* item = object.find(source, name);
    if (item == nullptr) continue;
    if (found != nullptr) {
      source.fail(item->line, "there are both {} and {}; keep one", in_quotes(found->key),
                  in_quotes(item->key));
    }
    found = item;
  }
  return found;
}

// The member that has the earliest of `names`. Cytoscape puts them all under "data".
const Item* find_first(const Source& source, const Item& object, Names names) {
  for (const Item* holder : {&object, object.find(source, "data")}) {
    if (holder == nullptr) continue;
    for (const std::string_view name : names) {
      if (const Item* item = holder->find(source, name)) return item;
    }
  }
  return nullptr;
}

void gather_attributes(const Item& object, std::vector<Attribute>& attributes) {
  const Names holders = {"properties", "attributes", "metadata", "data", "location", "position"};
  for (const Item& item : object.children) {
    const auto is_named = [&](std::string_view name) { return item.is_named(name); };
    if (item.is_scalar()) {
      attributes.push_back({item.key, item.text, item.line});
    } else if (item.kind == Kind::object && std::ranges::any_of(holders, is_named)) {
      gather_attributes(item, attributes);
    } else if (item.kind == Kind::array && is_named("pos") && item.children.size() >= 2) {
      attributes.push_back({"x", item.children[0].text, item.line});
      attributes.push_back({"y", item.children[1].text, item.line});
    } else if (item.kind != Kind::null && is_link_trait(item.key)) {
      // Left for read_link_traits to refuse.
      attributes.push_back({item.key, item.kind == Kind::array ? "[...]" : "{...}", item.line});
    }
  }
}

std::vector<Attribute> json_attributes(const Item& item) {
  std::vector<Attribute> attributes;
  if (item.kind == Kind::object) gather_attributes(item, attributes);
  return attributes;
}

// NetworkX writes a tuple as an array, and D3 puts a whole node in place of a link's end.
std::string id_text(const Source& source, const Item& id) {
  if (id.is_scalar()) return id.text;
  if (const Item* inner = id.find(source, "id")) return id_text(source, *inner);
  if (id.kind != Kind::array) source.fail(id.line, "a node's id must be a string or a number");
  std::string text;
  for (const Item& part : id.children) text += (text.empty() ? "" : "-") + id_text(source, part);
  return text;
}

std::string address_of(const Source& source, const Item& node) {
  const Item* address = find_first(source, node, {"address"});
  if (address == nullptr) return {};
  if (address->is_scalar()) return address->text;
  std::string text;
  for (const Item& position : address->children) {
    if (address->kind != Kind::array || !position.is_scalar()) {
      source.fail(address->line, R"(an address is written like "0:2:1" or [0, 2, 1])");
    }
    text += (text.empty() ? "" : ":") + position.text;
  }
  return text;
}

std::pair<const Item*, const Item*> ends_of(const Source& source, const Item& link) {
  if (link.kind == Kind::array && link.children.size() >= 2) {
    return {&link.children.front(), &link.children[1]};
  }
  const Item* from = find_first(source, link, {"source", "from", "src"});
  const Item* to = find_first(source, link, {"target", "to", "dst"});
  if (from == nullptr || to == nullptr) {
    source.fail(link.line, R"(a link has no "{}")", from == nullptr ? "source" : "target");
  }
  return {from, to};
}

std::optional<std::size_t> as_index(const Item& end, std::size_t nodes) {
  std::size_t index = 0;
  const char* last = end.text.data() + end.text.size();
  const auto [stop, error] = std::from_chars(end.text.data(), last, index);
  if (end.kind != Kind::number || error != std::errc{} || stop != last || index >= nodes) {
    return std::nullopt;
  }
  return index;
}

// D3 before version 4 and NetworkX before version 2 give a node's place in the list, not its id.
bool links_give_places(const Source& source, const Item& links, std::span<const std::string> ids) {
  const std::set<std::string_view> known(ids.begin(), ids.end());
  const auto is_place = [&](const Item* end) {
    return as_index(*end, ids.size()) && !known.contains(end->text);
  };
  return !links.children.empty() && std::ranges::all_of(links.children, [&](const Item& link) {
    const auto [from, to] = ends_of(source, link);
    return is_place(from) && is_place(to);
  });
}

// Returns their ids.
std::vector<std::string> add_nodes(Source& source, TopologyBuilder& builder, const Item& nodes) {
  if (nodes.is_scalar()) source.fail(nodes.line, "{} must be a list", in_quotes(nodes.key));
  const auto id_of = [&](const Item& node) {
    if (node.kind != Kind::object) return &node;
    return find_first(source, node, {"id", "node_id", "key", "name"});
  };
  const bool has_ids = std::ranges::any_of(nodes.children, id_of);
  std::vector<std::string> ids;
  for (const Item& node : nodes.children) {
    if (nodes.kind == Kind::object) {
      ids.push_back(node.key);
    } else if (const Item* id = id_of(node)) {
      ids.push_back(id_text(source, *id));
    } else if (has_ids) {
      source.fail(node.line, R"(a node has no "id")");
    } else {
      ids.push_back(std::to_string(ids.size()));
    }
    builder.add_node(node.line, ids.back(), json_attributes(node), address_of(source, node));
  }
  return ids;
}

void add_links(Source& source, TopologyBuilder& builder, const Item& links,
               std::span<const std::string> ids) {
  if (links.is_scalar()) source.fail(links.line, "{} must be a list", in_quotes(links.key));
  const bool by_place = links_give_places(source, links, ids);
  if (by_place) {
    source.warn(links.line, "no link names a node's id, so their numbers count the nodes from 0");
  }
  const auto name = [&](const Item& end) {
    return by_place ? ids[*as_index(end, ids.size())] : id_text(source, end);
  };
  for (const Item& link : links.children) {
    const auto [from, to] = ends_of(source, link);
    const bool has_more = link.kind == Kind::array && link.children.size() > 2;
    if (has_more && link.children[2].kind != Kind::object) {
      source.warn(link.line, R"(a link's third value is ignored; write it as {{"latency": ...}})");
    }
    builder.add_link(link.line, name(*from), name(*to),
                     json_attributes(has_more ? link.children[2] : link));
  }
}

const Item* find_graph(const Source& source, const Item& item) {
  for (const std::string_view name : {"nodes", "links", "edges"}) {
    if (item.find(source, name) != nullptr) return &item;
  }
  if (const Item* list = find_any(source, item, {"collection", "graphs"})) {
    if (list->children.size() != 1) {
      source.fail(list->line, "{} holds {} graphs; the file must have one", in_quotes(list->key),
                  list->children.size());
    }
    return find_graph(source, list->children.front());
  }
  if (const Item* inner = find_first(source, item, {"elements", "graph", "topology", "data"})) {
    return find_graph(source, *inner);
  }
  source.fail(item.line, R"(this JSON has no "nodes", "links" or "edges", so it is no topology)");
}

}  // namespace

Topology read_node_link(Source& source, std::string_view text) {
  const Item document = parse_json(source, text);
  TopologyBuilder builder(source);
  if (document.kind == Kind::array) {
    add_links(source, builder, document, {});
    return std::move(builder).finish();
  }

  const Item& graph = *find_graph(source, document);
  const Item* nodes = graph.find(source, "nodes");
  const Item* links = find_any(source, graph, {"links", "edges"});
  if (const Item* directed = graph.find(source, "directed");
      directed != nullptr && directed->text == "true") {
    builder.warn_directed(directed->line);
  }
  std::vector<std::string> ids;
  if (nodes != nullptr) ids = add_nodes(source, builder, *nodes);
  if (links != nullptr) {
    add_links(source, builder, *links, ids);
  } else if (ids.size() > 1) {
    source.fail(graph.line, R"(there are "nodes", but no "links" or "edges")");
  }
  return std::move(builder).finish();
}

}  // namespace peerplane::lab
