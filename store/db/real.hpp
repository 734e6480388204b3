// Real numbers as INCRBYFLOAT reads and writes them.
#pragma once

#include <cerrno>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <optional>
#include <string>

namespace peerplane {

inline std::optional<long double> parse_real(std::string_view text) {
  constexpr std::size_t longest = 5119;
  if (text.empty() || text.size() > longest ||
      std::isspace(static_cast<unsigned char>(text[0])) != 0)
    return std::nullopt;
  const std::string terminated(text);
  char* end = nullptr;
  errno = 0;
  const long double value = std::strtold(terminated.c_str(), &end);
  const bool is_out_of_range = errno == ERANGE && (std::isinf(value) || value == 0);
  if (end != terminated.data() + terminated.size() || is_out_of_range || std::isnan(value))
    return std::nullopt;
  return value;
}

inline std::string format_real(long double value) {
  std::string text(static_cast<std::size_t>(std::snprintf(nullptr, 0, "%.17Lf", value)), '0');
  std::snprintf(text.data(), text.size() + 1, "%.17Lf", value);
  text.erase(text.find_last_not_of('0') + 1);
  if (text.back() == '.') text.pop_back();
  return text == "-0" ? "0" : text;
}

}  // namespace peerplane
