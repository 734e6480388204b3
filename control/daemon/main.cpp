#include "control/daemon/daemon.hpp"
#include "control/program/logging.hpp"
#include "control/program/program.hpp"

int main(int argc, char** argv) {
  std::string file;
  bool check = false;
  bool verbose = false;
  const auto define = [&](CLI::App& app) {
    app.description("Runs one node of a Peerplane mesh, in the foreground.");
    app.add_option("--config", file, "The TOML configuration")->type_name("FILE")->required();
    app.add_flag("--check", check, "Only check the configuration");
    app.add_flag("--verbose", verbose, "Also log DPDK's messages");
    app.footer(
        "Examples:\n"
        "  peerplaned --config node.toml --check\n"
        "  peerplaned --config node.toml");
  };
  return peerplane::run_program("peerplaned", argc, argv, define, [&] {
    const peerplane::Config config = peerplane::load_config(file);
    if (check) {
      fmt::print("{} is valid\n", file);
      return 0;
    }
    peerplane::start_logging(verbose);
    peerplane::run_daemon(config);
    return 0;
  });
}
