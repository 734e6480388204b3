// Sends the log to standard error.
#pragma once

#include <spdlog/sinks/stdout_color_sinks.h>
#include <spdlog/spdlog.h>

namespace peerplane {

inline void start_logging(bool verbose) {
  spdlog::set_default_logger(spdlog::stderr_color_mt("peerplane"));
  spdlog::set_pattern("%Y-%m-%dT%T.%e %^%l%$: %v");
  spdlog::set_level(verbose ? spdlog::level::debug : spdlog::level::info);
}

}  // namespace peerplane
