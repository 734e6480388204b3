// XML alone can say that it is in a legacy code page, which then need not be guessed.
#pragma once

#include <filesystem>
#include <optional>
#include <string>

namespace peerplane::lab {

// Returns UTF-8 if the file's XML declaration names an encoding other than Unicode's. Returns
// nothing for every other file, which is then read_text_file's to read or refuse.
std::optional<std::string> read_in_declared_encoding(const std::filesystem::path& path,
                                                     std::size_t max_bytes);

}  // namespace peerplane::lab
