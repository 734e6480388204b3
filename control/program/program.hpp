// What all our programs do alike: --help, --version, and how errors become exit statuses.
#pragma once

#include <CLI/CLI.hpp>
#include <fmt/core.h>

#include <csignal>
#include <exception>

#include "dataplane/base/input_error.hpp"

namespace peerplane {

// `define` is given the CLI::App to fill in. Once the flags are parsed, `run` gives the exit
// status.
template <typename Define, typename Run>
int run_program(const char* name, int argc, char** argv, Define define, Run run) noexcept {
  std::signal(SIGPIPE, SIG_IGN);
  try {
    CLI::App app("", name);
    app.set_version_flag("--version", fmt::format("{} {}", name, PEERPLANE_VERSION));
    define(app);
    try {
      app.parse(argc, argv);
    } catch (const CLI::ParseError& error) {
      if (const auto unknown = app.remaining(); !unknown.empty() && error.get_exit_code() != 0) {
        throw InputError("\"{}\" is not understood; see --help", unknown.front());
      }
      return app.exit(error) == 0 ? 0 : 2;
    }
    const int status = run();
    if (std::fflush(stdout) != 0) throw std::runtime_error("cannot write to standard output");
    return status;
  } catch (const InputError& error) {
    std::fprintf(stderr, "%s: %s\n", name, error.what());
    return 2;
  } catch (const std::exception& error) {
    std::fprintf(stderr, "%s: %s\n", name, error.what());
    return 1;
  }
}

}  // namespace peerplane
