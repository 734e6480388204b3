#include "control/cli/commands.hpp"
#include "control/program/program.hpp"

namespace {

void define(CLI::App& app, peerplane::cli::Invocation& invocation) {
  app.description("Talks to a running peerplaned.");
  app.require_subcommand(1)->fallthrough();
  app.add_option("--socket", invocation.socket, "The daemon's node.admin_socket")
      ->type_name("PATH")
      ->envname("PEERPLANE_SOCKET")
      ->capture_default_str();
  app.add_flag("--json", invocation.json, "Print the result as JSON");

  const auto command = [&](const char* name, const char* description) {
    return app.add_subcommand(name, description)->callback([&invocation, name] {
      invocation.command = name;
    });
  };
  // Not bound directly: CLI11 would take an empty string for no value.
  const auto text = [](CLI::App* owner, const char* name, std::optional<std::string>& into,
                       const char* description) {
    return owner->add_option_function<std::string>(
        name, [&into](const std::string& given) { into = given; }, description);
  };
  const auto with_key = [&](CLI::App* added) {
    text(added, "KEY", invocation.key, "Up to 1 KiB")->required();
    added
        ->add_option("--scope", invocation.scope, "The key of this node's own g-node of this level")
        ->type_name("LEVEL");
    return added;
  };
  const auto key_command = [&](const char* name, const char* description) {
    return with_key(command(name, description));
  };
  const auto service_command = [&](const char* name, const char* description) {
    CLI::App* added = command(name, description);
    text(added, "NAME", invocation.service, "The service, such as store")->required();
    return added;
  };
  command("status", "Show this node's state and counters");
  command("neighbours", "List the nodes on this node's links");
  command("routes", "List the g-nodes that this node sees");
  command("participants", "List the g-nodes that take part in each service");
  service_command("join-service", "Take part in a service");
  service_command("leave-service", "Hand its records over, and stop taking part");
  command("leave", "Hand all records over, and stop the daemon");
  key_command("get", "Print a key's value");
  CLI::App* put = key_command("put", "Store a value");
  text(put, "VALUE", invocation.value, "Up to 1 MiB; - reads standard input")->required();
  text(put, "--ttl", invocation.ttl, "Such as 10s or 1h30m; store.default_ttl if not given");
  key_command("del", "Delete a key");
  key_command("trace", "Show the route to a key's node");
  text(with_key(service_command("call", "Call a service that was built into this daemon")), "BODY",
       invocation.value, "Up to 1 MiB; - reads standard input");
  text(command("keygen", "Write a new network key; needs no daemon"), "FILE", invocation.file,
       "It must not exist")
      ->required();
  app.footer(
      "Examples:\n"
      "  peerplane --socket /run/peerplane/admin.sock status\n"
      "  peerplane put greeting hello --ttl 10m\n"
      "  peerplane put photo - < photo.jpg\n"
      "  peerplane --json trace greeting");
}

}  // namespace

int main(int argc, char** argv) {
  peerplane::cli::Invocation invocation;
  return peerplane::run_program(
      "peerplane", argc, argv, [&](CLI::App& app) { define(app, invocation); },
      [&] { return peerplane::cli::run_command(invocation); });
}
