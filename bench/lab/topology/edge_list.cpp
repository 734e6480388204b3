// Edge lists: a link on each row, perhaps under a header, which may be under titles.
#include <algorithm>
#include <array>

#include "bench/lab/topology/builder.hpp"
#include "bench/lab/topology/readers.hpp"
#include "bench/lab/topology/rows.hpp"

namespace peerplane::lab {
namespace {

// How many rows are studied to find where the links start.
constexpr std::size_t opening_rows = 100;

using NamePair = std::pair<std::string_view, std::string_view>;

constexpr std::array<NamePair, 15> end_columns = {{
    {"source", "target"},
    {"source", "destination"},
    {"source", "dest"},
    {"source", "dst"},
    {"src", "dst"},
    {"src", "dest"},
    {"src", "tgt"},
    {"src", "target"},
    {"from", "to"},
    {"origin", "destination"},
    {"start", "end"},
    {"tail", "head"},
    {"aend", "zend"},
    {"aend", "bend"},
    {"local", "remote"},
}};
// These head columns too, but nodes are given such names as well.
constexpr std::array<NamePair, 5> doubtful_end_columns = {
    {{"a", "b"}, {"u", "v"}, {"1", "2"}, {"n1", "n2"}, {"v1", "v2"}}};

struct Columns {
  std::size_t from = 0;
  std::size_t to = 1;
  std::vector<std::string> names;  // Empty if there is no header.
  bool are_guessed = false;
};

bool is_number(std::string_view field) {
  return field.find_first_of("0123456789") != std::string_view::npos &&
         field.find_first_not_of("0123456789.,+-eE") == std::string_view::npos;
}

bool is_value(std::string_view field) {
  return is_number(field) || has_time_unit(field) ||
         (field.ends_with('%') && is_number(trim_spaces(field.substr(0, field.size() - 1))));
}

// "FromNodeId" and "source_name" give "from" and "source".
std::string end_name(std::string_view field) {
  std::string name = plain_key(field);
  for (const std::string_view word : {"node", "id", "name"}) {
    if (const auto at = name.find(word); at != std::string::npos) name.erase(at, word.size());
  }
  return name;
}

std::optional<Columns> find_ends(const Row& row, std::span<const NamePair> pairs) {
  std::vector<std::string> names;
  names.reserve(row.fields.size());
  for (const std::string& field : row.fields) names.push_back(end_name(field));
  for (const auto& [from_name, to_name] : pairs) {
    const std::size_t from = std::ranges::find(names, from_name) - names.begin();
    const std::size_t to = std::ranges::find(names, to_name) - names.begin();
    if (std::max(from, to) < names.size()) return Columns{from, to, row.fields};
  }
  return std::nullopt;
}

std::optional<Columns> as_header(const Row& row) {
  if (std::ranges::any_of(row.fields, is_value)) return std::nullopt;
  auto columns = find_ends(row, end_columns);
  const bool has_trait = std::ranges::any_of(row.fields, is_link_trait);
  if (!columns && has_trait) columns = find_ends(row, doubtful_end_columns);
  if (!columns && has_trait && row.fields.size() > 1 && !row.is_comment) {
    columns = Columns{0, 1, row.fields, /*are_guessed=*/true};
  }
  return columns;
}

// Takes the keys and values from text like {'weight': 3, 'latency': '5ms'}.
void add_dictionary(std::string_view text, Line line, std::vector<Attribute>& attributes) {
  const auto unquoted = [](std::string_view part) {
    part = trim_spaces(part);
    const bool quoted = part.size() >= 2 && (part.front() == '\'' || part.front() == '"');
    return quoted ? part.substr(1, part.size() - 2) : part;
  };
  for (text = text.substr(1, text.size() - 2); !text.empty();) {
    const std::string_view entry = text.substr(0, text.find(','));
    text.remove_prefix(std::min(text.size(), entry.size() + 1));
    if (const std::size_t colon = entry.find(':'); colon != std::string_view::npos) {
      attributes.push_back(
          {unquoted(entry.substr(0, colon)), unquoted(entry.substr(colon + 1)), line});
    }
  }
}

class Reader {
 public:
  Reader(Source& source, std::string_view text)
      : source_(source), rows_(source, text), builder_(source) {}

  Topology read() && {
    std::vector<Row> opening = take_opening();
    std::span<const Row> links = after_header(opening);
    if (columns_.names.empty()) {
      std::erase_if(opening, [](const Row& row) { return row.is_comment; });
      links = after_titles(opening);
    }
    for (const Row& row : links) add(row);
    while (const auto row = rows_.next()) add(*row);

    Topology topology = std::move(builder_).finish();
    if (columns_.names.empty() && !links.empty()) doubt_first_row(links.front(), topology);
    topology.warnings = source_.warnings();
    return topology;
  }

 private:
  // Of a run of comments only the last is kept, as it may be a header.
  std::vector<Row> take_opening() {
    std::vector<Row> opening;
    while (opening.size() < opening_rows) {
      auto row = rows_.next();
      if (!row) break;
      if (row->is_comment && !opening.empty() && opening.back().is_comment &&
          (as_header(*row) || !as_header(opening.back()))) {
        opening.pop_back();
      }
      opening.push_back(std::move(*row));
    }
    return opening;
  }

  std::span<const Row> after_header(std::span<const Row> rows) {
    const auto is_real = [](const Row& row) { return !row.is_comment; };
    const auto is_header = [](const Row& row) { return as_header(row).has_value(); };
    const auto first = std::ranges::find_if(rows, is_real);
    const auto is_candidate = [&](const Row& row) {
      return is_real(row) && is_header(row) && !is_sentence(row) && !names_nodes(row, rows);
    };
    // A title may mention latency, so a header that names its ends comes first.
    auto header = std::ranges::find_if(
        rows, [&](const Row& row) { return is_candidate(row) && !as_header(row)->are_guessed; });
    if (header == rows.end()) header = std::ranges::find_if(rows, is_candidate);
    if (header == rows.end()) {
      // A comment is a header only if it is just as wide as the first link.
      header = std::find_if(rows.begin(), first, [&](const Row& row) {
        return first != rows.end() && row.fields.size() == first->fields.size() && is_header(row);
      });
      if (header == first) return rows;
    }
    columns_ = *as_header(*header);
    if (columns_.are_guessed) check_guess(*header);
    for (const Row& row : std::span(rows.begin(), header)) {
      if (is_real(row)) warn_title(row);
    }
    return {header + 1, rows.end()};
  }

  // A title such as "Links from Rome to Milan" has the words of a header.
  bool is_sentence(const Row& row) const {
    const Columns columns = *as_header(row);
    return rows_.separator() == ' ' && std::max(columns.from, columns.to) > 1 &&
           columns.to != columns.from + 1;
  }

  // A network may have nodes called "start" and "end".
  static bool names_nodes(const Row& row, std::span<const Row> rows) {
    const Columns columns = *as_header(row);
    const auto is_end = [&](const std::string& field) {
      return field == row.fields[columns.from] || field == row.fields[columns.to];
    };
    return std::ranges::any_of(rows, [&](const Row& other) {
      return !other.is_comment && other.fields.size() == row.fields.size() &&
             std::ranges::count_if(other.fields, is_end) == 1;
    });
  }

  void check_guess(const Row& header) {
    if (is_link_trait(header.fields[0]) || is_link_trait(header.fields[1])) {
      source_.fail(header.line,
                   "the header needs two columns for a link's ends: source and target");
    }
    source_.warn(header.line, "no columns are called source and target, so {} and {} are used",
                 in_quotes(header.fields[0]), in_quotes(header.fields[1]));
  }

  // With no header that we know, a row is a title if its form differs from that of the links.
  std::span<const Row> after_titles(std::span<const Row> rows) {
    const auto links_numbers = [](const Row& row) {
      return row.fields.size() >= 2 && is_number(row.fields[0]) && is_number(row.fields[1]);
    };
    const auto has_no_value = [](const Row& row) {
      return std::ranges::none_of(row.fields, is_value);
    };
    while (rows.size() > 1) {
      const Row& row = rows.front();
      const auto later = rows.subspan(std::min<std::size_t>(rows.size() / 2, 5));
      const auto heads_values = [&](const Row& other) {
        return other.fields.size() > 2 && is_value(other.fields[2]);
      };
      const bool is_title =
          row.fields.size() == 1 ||
          (has_no_value(row) && later.size() > 1 && std::ranges::all_of(later, links_numbers)) ||
          (row.fields.size() > 2 && has_no_value(row) && !row.fields.back().starts_with('{') &&
           std::ranges::all_of(later, heads_values));
      if (!is_title) break;
      warn_title(row);
      rows = rows.subspan(1);
    }
    return rows;
  }

  void warn_title(const Row& row) {
    source_.warn(row.line, "the row that starts with {} is taken as a heading, not a link",
                 in_quotes(row.fields.front()));
  }

  void doubt_first_row(const Row& row, const Topology& topology) {
    if (topology.links.size() < 2) return;
    const auto touches_first = [](const TopologyLink& link) { return link.a < 2 || link.b < 2; };
    const bool is_alone =
        topology.links.front().b == 1 && std::ranges::count_if(topology.links, touches_first) == 1;
    const bool may_count = row.fields[1] == std::to_string(link_rows_ - 1) && link_rows_ > 3 &&
                           std::ranges::count_if(topology.links, [](const TopologyLink& link) {
                             return link.a == 1 || link.b == 1;
                           }) == 1;
    if (is_alone || may_count) {
      source_.warn(row.line,
                   "{} and {} are read as linked nodes; if this row is a heading, put # before it",
                   in_quotes(row.fields[0]), in_quotes(row.fields[1]));
    }
  }

  void add(const Row& row) {
    // Files that were joined repeat their header.
    if (row.is_comment || row.fields == columns_.names) return;
    for (const std::size_t end : {columns_.from, columns_.to}) {
      if (end < row.fields.size() && !row.fields[end].empty()) continue;
      source_.fail(row.line,
                   "a link needs two nodes, but field {} of this row is empty (the "
                   "separator is {})",
                   end + 1, separator_name());
    }
    ++link_rows_;
    builder_.add_link(row.line, row.fields[columns_.from], row.fields[columns_.to],
                      columns_.names.empty() ? unnamed_attributes(row) : named_attributes(row));
  }

  std::string separator_name() const {
    const char separator = rows_.separator();
    if (separator == ' ') return "a blank";
    return separator == '\t' ? "a tab" : in_quotes({&separator, 1});
  }

  std::vector<Attribute> named_attributes(const Row& row) {
    if (row.fields.size() > columns_.names.size()) {
      source_.fail(row.line,
                   "this row has {} fields and the header has {}; quote a field that has {}",
                   row.fields.size(), columns_.names.size(), separator_name());
    }
    std::vector<Attribute> attributes;
    for (std::size_t at = 0; at < row.fields.size(); ++at) {
      if (at == columns_.from || at == columns_.to) continue;
      attributes.push_back({columns_.names[at], row.fields[at], row.line});
      if (rows_.separator() != ',' && is_link_trait(columns_.names[at])) doubt_point(row, at);
    }
    return attributes;
  }

  // Where semicolons separate fields and commas mark decimals, "1.500" is often fifteen hundred.
  void doubt_point(const Row& row, std::size_t at) {
    const std::string& field = row.fields[at];
    has_decimal_commas_ |= field.find(',') != std::string::npos;
    if (rows_.separator() != ';' && !has_decimal_commas_) return;
    if (is_number(field) && field.size() > 4 && field[field.size() - 4] == '.' && field[0] != '0') {
      source_.warn(row.line, "the point in {} is taken as a decimal point", in_quotes(field));
    }
  }

  std::vector<Attribute> unnamed_attributes(const Row& row) {
    std::vector<Attribute> attributes;
    for (const std::string_view field : std::span(row.fields).subspan(2)) {
      if (field.starts_with('{') && field.ends_with('}')) {
        add_dictionary(field, row.line, attributes);
      } else if (const std::size_t equals = field.find('='); equals != std::string_view::npos) {
        attributes.push_back({field.substr(0, equals), field.substr(equals + 1), row.line});
      } else if (has_time_unit(field)) {
        attributes.push_back({"latency", field, row.line});
      } else if (field.ends_with('%')) {
        attributes.push_back({"loss", field, row.line});
      } else if (rows_.separator() == ' ' && !is_number(field)) {
        source_.fail(row.line,
                     "{} follows the two nodes of a link; quote a name that has a blank, "
                     "name the columns in a header, or put # before a title",
                     in_quotes(field));
      } else if (!field.empty()) {
        source_.warn(row.line,
                     "{} is ignored, as its column has no name; a header such as "
                     "source,target,latency,loss gives it one",
                     in_quotes(field));
      }
    }
    return attributes;
  }

  Source& source_;
  RowReader rows_;
  TopologyBuilder builder_;
  Columns columns_;
  std::size_t link_rows_ = 0;
  bool has_decimal_commas_ = false;
};

}  // namespace

Topology read_edge_list(Source& source, std::string_view text) {
  return Reader(source, text).read();
}

}  // namespace peerplane::lab
