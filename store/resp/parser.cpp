#include "store/resp/parser.hpp"

#include <algorithm>
#include <charconv>
#include <utility>

namespace peerplane::resp {

Parser::Step Parser::next(std::string_view input) {
  if (arguments_left_ == 0) {
    if (input.empty()) return {};
    arguments_.clear();
    extents_.clear();
    was_inline_ = input[0] != '*';
    if (was_inline_) return read_inline(input);
    std::int64_t count = 0;
    if (const auto stop = read_length(input, '*', count)) return *stop;
    arguments_left_ = std::max<std::int64_t>(count, 0);
    skipping_ = std::cmp_greater(count, max_arguments);
  }

  for (; arguments_left_ > 0; --arguments_left_, bulk_left_ = -1) {
    if (bulk_left_ < 0) {
      if (const auto stop = read_length(input, '$', bulk_left_)) return *stop;
      if (bulk_left_ < 0 || bulk_left_ > max_bulk_length) return fail("invalid bulk length");
      skipping_ = skipping_ || cursor_ + bulk_left_ > max_request_size;
    }
    if (skipping_) {
      const std::size_t skipped = std::min<std::size_t>(bulk_left_, input.size() - cursor_);
      cursor_ += skipped;
      bulk_left_ -= static_cast<std::int64_t>(skipped);
    }
    const auto size = static_cast<std::size_t>(bulk_left_);
    if (input.size() - cursor_ < size + 2) return pause();
    if (input.substr(cursor_ + size, 2) != "\r\n") return fail("a bulk string lacks its CRLF");
    if (!skipping_) extents_.emplace_back(cursor_, size);
    cursor_ += size + 2;
  }

  if (std::exchange(skipping_, false)) return {Status::too_large, std::exchange(cursor_, 0)};
  for (const auto& [offset, size] : extents_) arguments_.emplace_back(input.data() + offset, size);
  return {Status::request, std::exchange(cursor_, 0)};
}

// Reads "<mark><number>\r\n" at the cursor, or returns the step at which parsing stops.
std::optional<Parser::Step> Parser::read_length(std::string_view input, char mark,
                                                std::int64_t& length) {
  constexpr std::size_t longest_line = 24;
  const std::string_view rest = input.substr(cursor_, longest_line);
  if (rest.empty()) return pause();
  // Nearly all have one or two digits.
  const auto digit = [&](std::size_t at) { return static_cast<unsigned>(rest[at] - '0'); };
  if (rest.size() >= 5 && rest[0] == mark && digit(1) - 1 < 9) {
    const std::size_t end = digit(2) < 10 ? 3 : 2;
    if (rest[end] == '\r' && rest[end + 1] == '\n') {
      length = end == 3 ? 10 * digit(1) + digit(2) : digit(1);
      cursor_ += end + 2;
      return std::nullopt;
    }
  }
  if (rest[0] != mark) return fail("expected '$'");
  const std::string_view invalid = mark == '*' ? "invalid multibulk length" : "invalid bulk length";
  const auto end = static_cast<std::size_t>(std::ranges::find(rest, '\r') - rest.begin());
  if (end + 1 >= rest.size()) return rest.size() < longest_line ? pause() : fail(invalid);
  const auto value = parse_integer(rest.substr(1, end - 1));
  if (!value || *value > INT32_MAX || rest[end + 1] != '\n') return fail(invalid);
  length = *value;
  cursor_ += end + 2;
  return std::nullopt;
}

namespace {

bool is_blank(char c) {
  return c == ' ' || (c >= '\t' && c <= '\r');
}

// Moves one character, perhaps an escaped one, off the front of a quoted string.
char take_quoted(std::string_view& rest, char quote) {
  const auto drop = [&](std::size_t count, char meaning) {
    rest.remove_prefix(count);
    return meaning;
  };
  if (rest.size() < 2 || rest[0] != '\\') return drop(1, rest[0]);
  if (quote == '\'') return rest[1] == quote ? drop(2, quote) : drop(1, rest[0]);
  if (std::uint8_t code = 0;
      rest[1] == 'x' && rest.size() >= 4 &&
      std::from_chars(&rest[2], rest.data() + 4, code, 16).ptr == rest.data() + 4) {
    return drop(4, static_cast<char>(code));
  }
  const std::size_t known = std::string_view("nrtba").find(rest[1]);
  return drop(2, known == std::string_view::npos ? rest[1] : "\n\r\t\b\a"[known]);
}

}  // namespace

bool Parser::split_words(std::string_view line) {
  words_.clear();
  words_.reserve(line.size());  // So that the arguments stay where they are.
  while (!line.empty()) {
    if (is_blank(line[0])) {
      line.remove_prefix(1);
      continue;
    }
    const std::size_t start = words_.size();
    while (!line.empty() && !is_blank(line[0])) {
      const char first = line[0];
      line.remove_prefix(1);
      if (first != '"' && first != '\'') {
        words_ += first;
        continue;
      }
      while (!line.empty() && line[0] != first) words_ += take_quoted(line, first);
      if (line.empty() || (line.size() > 1 && !is_blank(line[1]))) return false;
      line.remove_prefix(1);
    }
    arguments_.push_back(std::string_view(words_).substr(start));
  }
  return true;
}

Parser::Step Parser::read_inline(std::string_view input) {
  const std::size_t end = input.substr(0, max_line_size).find('\n');
  if (end == std::string_view::npos) {
    return input.size() < max_line_size ? Step{} : fail("too big inline request");
  }
  if (!split_words(input.substr(0, end))) return fail("unbalanced quotes in request");
  // A web page can make a browser post commands to a local port. Its request ends here.
  if (!arguments_.empty() && (arguments_[0] == "POST" || arguments_[0] == "Host:")) {
    return fail("this is not an HTTP server");
  }
  return {Status::request, end + 1};
}

// What is being skipped is consumed as it comes, so it takes no memory.
Parser::Step Parser::pause() {
  return {Status::incomplete, skipping_ ? std::exchange(cursor_, 0) : 0};
}

Parser::Step Parser::fail(std::string_view why) {
  error_ = why;
  return {Status::error, 0};
}

}  // namespace peerplane::resp
