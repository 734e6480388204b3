// Reads Redis requests, as arrays of bulk strings or inline, from a stream cut at any point.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "store/db/integer.hpp"

namespace peerplane::resp {

class Parser {
 public:
  static constexpr std::size_t max_request_size = 4 << 20;
  static constexpr std::size_t max_arguments = 65'536;
  static constexpr std::size_t max_line_size = 64 << 10;
  // As in Redis. No client means a longer one, so it is not waited for.
  static constexpr std::int64_t max_bulk_length = 512 << 20;

  enum class Status : std::uint8_t {
    incomplete,
    request,    // Its arguments are ready. There may be none.
    too_large,  // A request over the limits has been skipped.
    error,      // The stream makes no more sense.
  };
  struct Step {
    Status status = Status::incomplete;
    std::size_t consumed = 0;
  };

  // `input` is all that earlier steps have not consumed. It may have moved since.
  Step next(std::string_view input);

  // These point into the last step's input, or, if it was inline, into what the next step reuses.
  std::span<const std::string_view> arguments() const { return arguments_; }
  bool was_inline() const { return was_inline_; }
  std::string_view error() const { return error_; }

 private:
  Step read_inline(std::string_view input);
  std::optional<Step> read_length(std::string_view input, char mark, std::int64_t& length);
  bool split_words(std::string_view line);
  Step pause();
  Step fail(std::string_view why);

  std::size_t cursor_ = 0;
  std::int64_t arguments_left_ = 0;
  std::int64_t bulk_left_ = -1;  // -1 until the next argument's length has been read.
  bool skipping_ = false;
  bool was_inline_ = false;
  std::string words_;
  std::vector<std::pair<std::size_t, std::size_t>> extents_;
  std::vector<std::string_view> arguments_;
  std::string_view error_;
};

}  // namespace peerplane::resp
