#include "bench/lab/topology/declared_encoding.hpp"

#include <iconv.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <fstream>
#include <iterator>
#include <memory>

#include "bench/lab/topology/source.hpp"

namespace peerplane::lab {
namespace {

// In lower case. Empty if there is none.
std::string declared_encoding(std::istream& file) {
  std::array<char, 200> head{};
  file.get(head.data(), head.size(), '>');
  const std::string declaration = ascii_lower(head.data());
  const std::size_t quote = declaration.find_first_of("\"'", declaration.find("encoding"));
  if (!declaration.starts_with("<?xml") || quote == std::string::npos) return {};
  const std::string rest = declaration.substr(quote + 1);
  return rest.substr(0, rest.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789-_."));
}

}  // namespace

std::optional<std::string> read_in_declared_encoding(const std::filesystem::path& path,
                                                     std::size_t max_bytes) {
  // A pipe can be read only once.
  std::error_code error;
  if (!is_regular_file(path, error) || file_size(path, error) > max_bytes) return std::nullopt;
  std::ifstream file(path, std::ios::binary);
  const std::string encoding = declared_encoding(file);
  if (encoding.empty() || encoding.starts_with("utf") || encoding.ends_with("ascii")) {
    return std::nullopt;
  }
  iconv_t opened = iconv_open("UTF-8", encoding.c_str());
  if (reinterpret_cast<std::intptr_t>(opened) == -1) return std::nullopt;
  const std::unique_ptr<void, int (*)(iconv_t)> converter(opened, iconv_close);

  file.seekg(0);
  std::string bytes(std::istreambuf_iterator<char>(file), {});
  std::string text;
  char* next = bytes.data();
  for (std::size_t left = bytes.size(); left > 0;) {
    std::array<char, 16'384> block{};
    char* end = block.data();
    std::size_t room = block.size();
    const bool failed =
        iconv(converter.get(), &next, &left, &end, &room) == SIZE_MAX && errno != E2BIG;
    text.append(block.data(), end);
    if (failed) {
      Source(path.native())
          .fail(static_cast<Line>(std::ranges::count(text, '\n') + 1),
                "byte 0x{:02X} is not valid {}, which the file says it is in",
                static_cast<std::uint8_t>(*next), encoding);
    }
  }
  return text;
}

}  // namespace peerplane::lab
