// JSON text to Items. Boost's own tree has no line numbers, so its parser is fed a line at a time.
#include <boost/json/basic_parser_impl.hpp>

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "bench/lab/topology/item.hpp"

namespace peerplane::lab {
namespace {

namespace json = boost::json;

class Handler {
 public:
  static constexpr std::size_t max_object_size = max_items;
  static constexpr std::size_t max_array_size = max_items;
  static constexpr std::size_t max_key_size = std::numeric_limits<std::size_t>::max();
  static constexpr std::size_t max_string_size = max_key_size;

  explicit Handler(const Source& source) : source_(source), open_(1) {}

  Line line() const { return line_; }
  void next_line() { ++line_; }
  Item take_document() { return std::move(open_.front().children.front()); }

  using Error = json::error_code;
  using Text = json::string_view;

  bool on_document_begin(Error&) { return true; }
  bool on_document_end(Error&) { return true; }
  bool on_comment_part(Text, Error&) { return true; }
  bool on_comment(Text, Error&) { return true; }

  bool on_object_begin(Error&) { return open(Item::Kind::object); }
  bool on_object_end(std::size_t, Error&) { return close(); }
  bool on_array_begin(Error&) { return open(Item::Kind::array); }
  bool on_array_end(std::size_t, Error&) { return close(); }

  bool on_key_part(Text part, std::size_t, Error&) { return append(key_, part); }
  bool on_key(Text part, std::size_t, Error&) { return append(key_, part); }
  bool on_string_part(Text part, std::size_t, Error&) { return append(text_, part); }
  bool on_string(Text part, std::size_t, Error&) {
    return append(text_, part) && add(Item::Kind::text);
  }

  bool on_number_part(Text part, Error&) { return append(text_, part); }
  bool on_int64(std::int64_t, Text part, Error&) { return add_number(part); }
  bool on_uint64(std::uint64_t, Text part, Error&) { return add_number(part); }
  bool on_double(double number, Text part, Error&) {
    if (number != std::trunc(number) || std::abs(number) > 0x1p53) return add_number(part);
    // pandas writes the id 7 as 7.0 in a column that has gaps.
    text_ = std::to_string(static_cast<std::int64_t>(number));
    return add(Item::Kind::number);
  }
  bool on_bool(bool value, Error&) {
    text_ = value ? "true" : "false";
    return add(Item::Kind::text);
  }
  bool on_null(Error&) { return add(Item::Kind::null); }

 private:
  static bool append(std::string& text, Text part) {
    text.append(part.data(), part.size());
    return true;
  }
  Item make(Item::Kind kind) {
    if (++items_ > max_items) source_.fail(line_, "there are more than {} values", max_items);
    return {kind, line_, std::exchange(key_, {}), std::exchange(text_, {})};
  }
  bool add(Item::Kind kind) {
    open_.back().children.push_back(make(kind));
    return true;
  }
  bool add_number(Text part) { return append(text_, part) && add(Item::Kind::number); }
  bool open(Item::Kind kind) {
    open_.push_back(make(kind));
    return true;
  }
  bool close() {
    open_[open_.size() - 2].children.push_back(std::move(open_.back()));
    open_.pop_back();
    return true;
  }

  const Source& source_;
  std::vector<Item> open_;
  std::string key_;
  std::string text_;
  std::size_t items_ = 0;
  Line line_ = 1;
};

std::string explain(const json::error_code& error, std::string_view rest) {
  if (error == json::error::too_deep) {
    return fmt::format("values are nested more than {} deep", max_nesting);
  }
  if (rest.starts_with("NaN") || rest.starts_with("Infinity") || rest.starts_with("None")) {
    return "JSON has no NaN, Infinity or None; write null";
  }
  if (rest.starts_with('\'') || rest.starts_with("\u201c")) {
    return "JSON's strings have plain double quotes";
  }
  if (!error || error == json::error::extra_data) return "text follows the end of the JSON value";
  return "this is not valid JSON";
}

// Boost 1.81 reads past its input when it resumes in some comments, so it is shown none.
std::string with_comments_blanked(const Source& source, std::string_view original) {
  std::string text(original);
  bool in_string = false;
  for (std::size_t at = 0; at < text.size(); ++at) {
    if (text[at] == '"') in_string = !in_string;
    if (in_string && text[at] == '\\') ++at;
    const bool is_block = !in_string && text.compare(at, 2, "/*") == 0;
    if (!is_block && (in_string || text.compare(at, 2, "//") != 0)) continue;
    std::size_t end = text.find(is_block ? "*/" : "\n", at + 2);
    if (is_block && end == std::string::npos) {
      source.fail(static_cast<Line>(1 + std::ranges::count(original.substr(0, at), '\n')),
                  "a comment is never closed");
    }
    end = is_block ? end + 2 : std::min(end, text.size());
    std::replace_if(&text[at], &text[end], [](char each) { return each != '\n'; }, ' ');
    at = end - 1;
  }
  return text;
}

}  // namespace

Item parse_json(const Source& source, std::string_view original) {
  const std::string blanked = with_comments_blanked(source, original);
  std::string_view text = blanked;
  json::parse_options options;
  options.max_depth = max_nesting;
  options.allow_trailing_commas = true;
  json::basic_parser<Handler> parser(options, source);
  Handler& handler = parser.handler();

  json::error_code error;
  while (!text.empty()) {
    const std::string_view line = text.substr(0, std::min(text.find('\n'), text.size() - 1) + 1);
    text.remove_prefix(line.size());
    // The parser is done at the end of a line, but blank lines may still follow.
    const std::size_t used =
        parser.done() ? 0 : parser.write_some(/*more=*/true, line.data(), line.size(), error);
    const std::string_view rest = trim_blanks(line.substr(used, line.find('\n') - used));
    if (error || !rest.empty()) {
      source.fail(handler.line(), "{}, at {}", explain(error, rest),
                  rest.empty() ? "the end of the line" : in_quotes(rest.substr(0, 30)));
    }
    if (!text.empty()) handler.next_line();
  }
  if (!parser.done()) parser.write_some(/*more=*/false, "", 0, error);
  if (error) source.fail(handler.line(), "the file ends in the middle of a JSON value");
  return handler.take_document();
}

}  // namespace peerplane::lab
