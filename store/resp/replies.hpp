// Writes replies. RESP3 differs from RESP2 only in nulls, maps and verbatim text.
#pragma once

#include <array>
#include <charconv>
#include <cstdint>
#include <string>
#include <string_view>

namespace peerplane::resp {

inline constexpr std::string_view ok_reply = "+OK\r\n";

inline std::string_view null_reply(bool is_resp3) {
  return is_resp3 ? "_\r\n" : "$-1\r\n";
}

inline void write_number(std::string& out, char mark, std::int64_t value) {
  std::array<char, 24> line{mark};
  char* end = std::to_chars(line.data() + 1, line.data() + line.size() - 2, value).ptr;
  *end++ = '\r';
  *end++ = '\n';
  out.append(line.data(), end - line.data());
}

inline void write_integer(std::string& out, std::int64_t value) {
  write_number(out, ':', value);
}

inline void write_bulk(std::string& out, std::string_view value) {
  write_number(out, '$', static_cast<std::int64_t>(value.size()));
  out.append(value).append("\r\n");
}

inline void write_array(std::string& out, std::size_t size) {
  write_number(out, '*', static_cast<std::int64_t>(size));
}

inline void write_map(std::string& out, std::size_t pairs, bool is_resp3) {
  is_resp3 ? write_number(out, '%', static_cast<std::int64_t>(pairs)) : write_array(out, 2 * pairs);
}

inline void write_text(std::string& out, std::string_view text, bool is_resp3) {
  if (!is_resp3) return write_bulk(out, text);
  write_number(out, '=', static_cast<std::int64_t>(text.size() + 4));
  out.append("txt:").append(text).append("\r\n");
}

// `text` may quote a client, so line ends in it are blanked: they would start a second reply.
inline void write_line(std::string& out, char mark, std::string_view text) {
  out += mark;
  for (const char c : text) out += c == '\r' || c == '\n' ? ' ' : c;
  out.append("\r\n");
}

inline void write_error(std::string& out, std::string_view code, std::string_view text) {
  write_line(out, '-', std::string(code).append(" ").append(text));
}

}  // namespace peerplane::resp
