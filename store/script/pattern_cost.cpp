#include "store/script/pattern_cost.hpp"

#include <cctype>
#include <vector>

namespace peerplane::script {
namespace {

bool is_in_class(unsigned char character, unsigned char name) {
  int is_member = 0;
  switch (std::tolower(name)) {
    case 'a':
      is_member = std::isalpha(character);
      break;
    case 'c':
      is_member = std::iscntrl(character);
      break;
    case 'd':
      is_member = std::isdigit(character);
      break;
    case 'l':
      is_member = std::islower(character);
      break;
    case 'p':
      is_member = std::ispunct(character);
      break;
    case 's':
      is_member = std::isspace(character);
      break;
    case 'u':
      is_member = std::isupper(character);
      break;
    case 'w':
      is_member = std::isalnum(character);
      break;
    case 'x':
      is_member = std::isxdigit(character);
      break;
    case 'z':
      is_member = character == 0 ? 1 : 0;
      break;
    default:
      return character == name;
  }
  return (is_member != 0) == (std::islower(name) != 0);
}

// `item` is a character, a dot, a class or a set.
bool fits(std::string_view item, unsigned char character) {
  const auto at = [&](std::size_t place) { return static_cast<unsigned char>(item[place]); };
  if (at(0) == '%') return is_in_class(character, at(1));
  if (at(0) != '[') return at(0) == '.' || at(0) == character;
  const bool is_negated = at(1) == '^';
  const std::size_t end = item.size() - 1;
  for (std::size_t i = is_negated ? 2 : 1; i < end; ++i) {
    bool is_member = at(i) == character;
    if (at(i) == '%') {
      is_member = is_in_class(character, at(++i));
    } else if (at(i + 1) == '-' && i + 2 < end) {
      is_member = at(i) <= character && character <= at(i + 2);
      i += 2;
    }
    if (is_member) return !is_negated;
  }
  return is_negated;
}

// The item at the front, or nothing if it does not end.
std::string_view first_item(std::string_view pattern) {
  std::size_t size = pattern.front() == '%' ? 2 : 1;
  if (pattern.front() == '[') {
    size = pattern.starts_with("[^") ? 2 : 1;
    do {
      size += size < pattern.size() && pattern[size] == '%' ? 2 : 1;
    } while (size < pattern.size() && pattern[size] != ']');
    ++size;
  }
  return size <= pattern.size() ? pattern.substr(0, size) : std::string_view();
}

// NOLINTBEGIN(misc-no-recursion): its depth is limited.
class Rehearsal {
 public:
  static constexpr std::size_t none = std::string_view::npos;

  Rehearsal(std::string_view text, std::int64_t most) : text_(text), most_(most) {}

  // Returns where the match ends.
  std::size_t match(std::size_t at, std::string_view pattern, unsigned depth) {
    if (depth > max_depth) steps = most_ + 1;
    while (at != none && ++steps <= most_ && !is_malformed_) {
      if (pattern.empty()) return at;
      if (pattern == "$") return at == text_.size() ? at : none;
      if (pattern[0] == '(' || pattern[0] == ')') return capture(at, pattern, depth);
      if (pattern[0] == '%' && pattern.size() > 1 && take_special(at, pattern)) continue;
      const std::string_view item = first_item(pattern);
      if (item.empty()) return malformed();
      steps += static_cast<std::int64_t>(item.size() / 4);
      pattern.remove_prefix(item.size());
      if (!pattern.empty() && std::string_view("?*+-").find(pattern[0]) != none)
        return repeat(at, item, pattern, depth);
      at = has(at, item) ? at + 1 : none;
    }
    return none;
  }
  bool has_ended() const { return steps > most_ || is_malformed_; }

  std::int64_t steps = 0;

 private:
  static constexpr unsigned max_depth = 200;

  struct Capture {
    std::size_t start = 0;
    std::size_t size = none;  // While it is open, and for a position.
    bool is_open = true;
  };

  // Lua raises an error at this same point.
  std::size_t malformed() {
    is_malformed_ = true;
    return none;
  }
  bool has(std::size_t at, std::string_view item) {
    steps += static_cast<std::int64_t>(item.size() / 4);
    return at < text_.size() && fits(item, text_[at]);
  }

  // `pattern` starts with the quantifier.
  std::size_t repeat(std::size_t at, std::string_view item, std::string_view pattern,
                     unsigned depth) {
    const char kind = pattern[0];
    pattern.remove_prefix(1);
    if (kind == '-') {
      std::size_t end = match(at, pattern, depth + 1);
      while (end == none && !has_ended() && has(at, item)) end = match(++at, pattern, depth + 1);
      return end;
    }
    std::size_t count = 0;
    while ((kind != '?' || count == 0) && ++steps <= most_ && has(at + count, item)) ++count;
    for (std::size_t tries = kind == '+' ? count : count + 1; tries > 0 && !has_ended(); --tries) {
      if (const std::size_t end = match(at + count--, pattern, depth + 1); end != none) return end;
    }
    return none;
  }

  std::size_t capture(std::size_t at, std::string_view pattern, unsigned depth) {
    if (pattern[0] == '(') {
      const bool is_position = pattern.starts_with("()");
      captures_.push_back({at, none, !is_position});
      const std::size_t end = match(at, pattern.substr(is_position ? 2 : 1), depth + 1);
      captures_.pop_back();
      return end;
    }
    std::size_t count = captures_.size();
    while (count > 0 && !captures_[count - 1].is_open) --count;
    if (count == 0) return malformed();
    const Capture open = captures_[count - 1];
    captures_[count - 1] = {open.start, at - open.start, false};
    const std::size_t end = match(at, pattern.substr(1), depth + 1);
    captures_[count - 1] = open;
    return end;
  }

  // %b, %f and %1. Returns false if the pattern starts with none of them.
  bool take_special(std::size_t& at, std::string_view& pattern) {
    const char kind = pattern[1];
    std::size_t size = 2;
    if (kind == 'b') {
      at = pattern.size() < 4 ? malformed() : balanced(at, pattern[2], pattern[3]);
      size = std::min<std::size_t>(4, pattern.size());
    } else if (kind == 'f') {
      const std::string_view set = pattern.starts_with("%f[") ? first_item(pattern.substr(2)) : "";
      at = set.empty() ? malformed() : frontier(at, set);
      size += set.size();
    } else if (kind >= '0' && kind <= '9') {
      at = captured(at, static_cast<std::size_t>(kind - '1'));
    } else {
      return false;
    }
    pattern.remove_prefix(size);
    return true;
  }
  std::size_t balanced(std::size_t at, char opening, char closing) {
    if (at >= text_.size() || text_[at] != opening) return none;
    for (std::size_t open = 1; ++at < text_.size(); ++steps) {
      if (text_[at] == closing && --open == 0) return at + 1;
      if (text_[at] == opening && opening != closing) ++open;
    }
    return none;
  }
  std::size_t frontier(std::size_t at, std::string_view set) {
    steps += static_cast<std::int64_t>(set.size() / 2);
    const char before = at > 0 ? text_[at - 1] : '\0';
    return !fits(set, before) && fits(set, at < text_.size() ? text_[at] : '\0') ? at : none;
  }
  std::size_t captured(std::size_t at, std::size_t number) {
    if (number >= captures_.size() || captures_[number].is_open) return malformed();
    const auto [start, size, is_open] = captures_[number];
    if (size == none) return none;
    steps += static_cast<std::int64_t>(size / 64);
    return text_.substr(at, size) == text_.substr(start, size) ? at + size : none;
  }

  std::string_view text_;
  std::int64_t most_;
  std::vector<Capture> captures_;
  bool is_malformed_ = false;
};
// NOLINTEND(misc-no-recursion)

}  // namespace

std::int64_t pattern_cost(std::string_view text, std::size_t start, std::string_view pattern,
                          Search search, std::int64_t per_match, std::int64_t most) {
  pattern = pattern.substr(0, pattern.find('\0'));
  const bool is_anchored = search != Search::all_without_anchor && pattern.starts_with('^');
  if (is_anchored) pattern.remove_prefix(1);
  Rehearsal rehearsal(text, most);
  rehearsal.steps = static_cast<std::int64_t>(pattern.size() / 16);
  for (std::size_t at = start; at <= text.size() && !rehearsal.has_ended();) {
    const std::size_t end = rehearsal.match(at, pattern, 0);
    const bool is_found = end != Rehearsal::none;
    if (is_found) rehearsal.steps += per_match;
    if (is_anchored || (is_found && search == Search::first)) break;
    at = is_found && end > at ? end : at + 1;
  }
  return rehearsal.steps;
}

}  // namespace peerplane::script
