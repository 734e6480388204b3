// Redis's patterns for keys: *, ?, [a-z], [^a-z] and \. Unlike fnmatch, it takes any bytes.
#pragma once

#include <algorithm>
#include <string_view>

namespace peerplane {

// Takes what stands for one character off the front of `pattern`, and says whether it is this one.
inline bool take_glob_item(std::string_view& pattern, char character) {
  const auto take = [&] {
    const auto first = static_cast<unsigned char>(pattern.front());
    pattern.remove_prefix(1);
    return first;
  };
  const auto wanted = static_cast<unsigned char>(character);
  const unsigned char first = take();
  if (first == '\\' && !pattern.empty()) return take() == wanted;
  if (first != '[') return first == '?' || first == wanted;
  const bool is_negated = pattern.starts_with('^');
  if (is_negated) take();
  bool is_member = false;
  while (!pattern.empty()) {
    const unsigned char member = take();
    if (member == ']') break;
    if (member == '\\' && !pattern.empty()) {
      is_member |= take() == wanted;
    } else if (pattern.size() >= 2 && pattern.front() == '-') {
      take();
      const unsigned char last = take();
      is_member |= wanted >= std::min(member, last) && wanted <= std::max(member, last);
    } else {
      is_member |= member == wanted;
    }
  }
  return is_member != is_negated;
}

// Adds the bytes of the pattern that it has read to `work`. That is at most the product of the
// sizes, since it goes back to the last * only.
inline bool matches_glob(std::string_view pattern, std::string_view text, std::size_t& work) {
  std::string_view after_star;
  std::size_t retry_at = std::string_view::npos;
  for (std::size_t at = 0; at < text.size();) {
    if (pattern.starts_with('*')) {
      ++work;
      pattern = after_star = pattern.substr(1);
      if (pattern.empty()) return true;
      retry_at = at;
      continue;
    }
    const std::size_t size = pattern.size();
    const bool fits = size > 0 && take_glob_item(pattern, text[at++]);
    work += size - pattern.size();
    if (fits) continue;
    if (retry_at == std::string_view::npos) return false;
    pattern = after_star;
    at = ++retry_at;
  }
  return pattern.find_first_not_of('*') == std::string_view::npos;
}

}  // namespace peerplane
