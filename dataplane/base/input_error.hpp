// Thrown for input that a person must correct: a flag, an address, a file. Programs print the
// message and exit with status 2. Never thrown on a worker.
#pragma once

#include <fmt/core.h>

#include <stdexcept>
#include <utility>

namespace peerplane {

class InputError : public std::runtime_error {
 public:
  template <typename... Args>
  explicit InputError(fmt::format_string<Args...> format, Args&&... args)
      : std::runtime_error(fmt::format(format, std::forward<Args>(args)...)) {}
};

}  // namespace peerplane
