#include "store/resp/parser.hpp"

#include <algorithm>
#include <utility>

namespace peerplane::resp {

Parser::Step Parser::next(std::string_view input) {
  if (arguments_left_ == 0) {
    if (input.empty()) return {};
    arguments_.clear();
    extents_.clear();
    if (input[0] != '*') return read_inline(input);
    std::int64_t count = 0;
    if (const auto stop = read_length(input, '*', count)) return *stop;
    arguments_left_ = std::max<std::int64_t>(count, 0);
    skipping_ = std::cmp_greater(count, max_arguments);
  }

  for (; arguments_left_ > 0; --arguments_left_, bulk_left_ = -1) {
    if (bulk_left_ < 0) {
      if (const auto stop = read_length(input, '$', bulk_left_)) return *stop;
      if (bulk_left_ < 0) return fail("invalid bulk length");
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

Parser::Step Parser::read_inline(std::string_view input) {
  const std::size_t end = input.substr(0, max_line_size).find('\n');
  if (end == std::string_view::npos) {
    return input.size() < max_line_size ? Step{} : fail("too big inline request");
  }
  const std::string_view line = input.substr(0, end);
  if (line.find_first_of("\"'") != std::string_view::npos) {
    return fail("quotes are not supported in inline requests");
  }
  constexpr std::string_view blanks = " \t\r";
  for (std::size_t at = line.find_first_not_of(blanks); at != std::string_view::npos;) {
    const std::size_t stop = line.find_first_of(blanks, at);
    arguments_.push_back(line.substr(at, stop - at));
    at = line.find_first_not_of(blanks, stop);
  }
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
