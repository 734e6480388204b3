// GML: nested lists of keys and values, as the Topology Zoo, NetworkX, igraph and yEd write them.
#include <algorithm>
#include <array>
#include <charconv>

#include "bench/lab/topology/builder.hpp"
#include "bench/lab/topology/item.hpp"
#include "bench/lab/topology/readers.hpp"

namespace peerplane::lab {
namespace {

using Kind = Item::Kind;

// `name` is what stands between & and ;.
std::optional<char32_t> entity(std::string_view name) {
  constexpr std::array<std::pair<std::string_view, char32_t>, 5> named = {
      {{"amp", '&'}, {"quot", '"'}, {"apos", '\''}, {"lt", '<'}, {"gt", '>'}}};
  for (const auto& [known, code] : named) {
    if (name == known) return code;
  }
  if (!name.starts_with('#')) return std::nullopt;
  const bool hex = name.starts_with("#x");
  name.remove_prefix(hex ? 2 : 1);
  std::uint32_t code = 0;
  const auto [end, error] =
      std::from_chars(name.data(), name.data() + name.size(), code, hex ? 16 : 10);
  if (error != std::errc{} || end != name.data() + name.size() || code == 0 ||
      !is_unicode_scalar(code)) {
    return std::nullopt;
  }
  return code;
}

std::string decode_entities(std::string_view text) {
  constexpr std::size_t longest_entity = 10;
  std::string decoded;
  while (!text.empty()) {
    const std::size_t end = text.front() == '&' ? text.substr(0, longest_entity).find(';') : 0;
    const bool is_closed = end != 0 && end != std::string_view::npos;
    if (const auto code = is_closed ? entity(text.substr(1, end - 1)) : std::nullopt) {
      append_utf8(decoded, *code);
      text.remove_prefix(end + 1);
    } else {
      decoded += text.front();
      text.remove_prefix(1);
    }
  }
  return decoded;
}

class Parser {
 public:
  Parser(const Source& source, std::string_view text) : source_(source), rest_(text) {}

  Item parse() {
    Item document{Kind::object, 1};
    read_members(document, 0);
    if (!rest_.empty()) source_.fail(line_, "this ] closes nothing");
    return document;
  }

 private:
  std::string_view take(std::size_t length) {
    const std::string_view taken = rest_.substr(0, length);
    rest_.remove_prefix(taken.size());
    line_ += static_cast<Line>(std::ranges::count(taken, '\n'));
    return taken;
  }
  std::string_view take_word() { return take(rest_.find_first_of(" \t\n[]\"")); }

  // Returns false at the end of the text or of a list.
  bool find_token() {
    take(rest_.find_first_not_of(" \t\n"));
    while (rest_.starts_with('#')) {
      take(rest_.find('\n'));
      take(rest_.find_first_not_of(" \t\n"));
    }
    return !rest_.empty() && rest_.front() != ']';
  }

  void read_members(Item& list, std::size_t depth) {
    while (find_token()) {
      const char first = ascii_lower(rest_.substr(0, 1)).front();
      if (first != '_' && (first < 'a' || first > 'z')) {
        source_.fail(line_, "a key is expected at {}; is a value or a quote missing before it?",
                     in_quotes(rest_.substr(0, rest_.find('\n'))));
      }
      if (++items_ > max_items) source_.fail(line_, "there are more than {} values", max_items);
      Item& item = list.children.emplace_back(Item{Kind::text, line_, std::string(take_word())});
      read_value(item, depth);
    }
  }

  void read_value(Item& item, std::size_t depth) {
    if (!find_token()) source_.fail(item.line, "{} has no value", in_quotes(item.key));
    if (rest_.front() == '[') {
      if (depth == max_nesting) source_.fail(line_, "lists are nested more than {} deep", depth);
      take(1);
      item.kind = Kind::object;
      read_members(item, depth + 1);
      if (take(1).empty()) {
        source_.fail(item.line, "the [ after {} is never closed", in_quotes(item.key));
      }
    } else if (rest_.front() == '"') {
      take(1);
      item.text = decode_entities(take(rest_.find('"')));
      if (take(1).empty()) {
        source_.fail(item.line, "the quote after {} is never closed", in_quotes(item.key));
      }
    } else {
      item.text = take_word();
    }
  }

  const Source& source_;
  std::string_view rest_;
  Line line_ = 1;
  std::size_t items_ = 0;
};

std::string_view required(const Source& source, const Item& list, std::string_view key) {
  const Item* item = list.find(source, key);
  if (item == nullptr || !item->is_scalar()) {
    source.fail(list.line, "this {} has no {}", ascii_lower(list.key), key);
  }
  return item->text;
}

std::vector<Attribute> attributes_of(const Item& list) {
  std::vector<Attribute> attributes;
  for (const Item& item : list.children) {
    if (item.is_scalar()) attributes.push_back({item.key, item.text, item.line});
    if (!item.is_named("graphics")) continue;
    for (const Item& inner : item.children) {
      if (inner.is_named("x") || inner.is_named("y")) {
        attributes.push_back({inner.key, inner.text, inner.line});
      }
    }
  }
  return attributes;
}

}  // namespace

Topology read_gml(Source& source, std::string_view text) {
  const Item document = Parser(source, text).parse();
  const Item* graph = document.find(source, "graph");
  if (graph == nullptr) source.fail(1, "this GML has no \"graph [ ... ]\"");
  for (const Item& item : document.children) {
    if (item.is_named("node") || item.is_named("edge")) {
      source.fail(item.line, "this {} is outside the graph; is there a ] too many?", item.key);
    }
  }

  TopologyBuilder builder(source);
  for (const Item& item : graph->children) {
    if (item.is_named("directed") && item.text == "1") builder.warn_directed(item.line);
    if (!item.is_named("node")) continue;
    // yEd's groups are boxes drawn round nodes.
    if (const Item* group = item.find(source, "isgroup"); group != nullptr && group->text == "1") {
      continue;
    }
    builder.add_node(item.line, required(source, item, "id"), attributes_of(item));
  }
  for (const Item& item : graph->children) {
    if (!item.is_named("edge")) continue;
    const std::string_view from = required(source, item, "source");
    builder.add_link(item.line, from, required(source, item, "target"), attributes_of(item));
  }
  return std::move(builder).finish();
}

}  // namespace peerplane::lab
