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
  const auto with_duration = [&](CLI::App* added) {
    text(added, "--duration", invocation.duration, "Such as 10s; until Ctrl-C if not given");
    return added;
  };
  with_duration(command("status", "Show this node's state and counters"))
      ->add_flag("--watch", invocation.watch, "Again every second, with rates");
  command("neighbours", "List the nodes on this node's links");
  command("routes", "List the g-nodes that this node sees");
  command("participants", "List the g-nodes that take part in each service");
  service_command("join-service", "Take part in a service");
  service_command("leave-service", "Hand its records over, and stop taking part");
  command("leave", "Hand all records over, and stop the daemon");
  command("forget-missing", "Tell the network that its missing nodes are gone for good");
  key_command("get", "Print a key's value");
  CLI::App* put = key_command("put", "Store a value");
  text(put, "VALUE", invocation.value, "Up to 1 MiB; - reads standard input")->required();
  text(put, "--ttl", invocation.ttl, "Such as 10s or 1h30m; as store.semantics says if not given");
  key_command("del", "Delete a key");
  text(with_duration(key_command("watch", "Print a key's value, and then each change")),
       "--service", invocation.service,
       "A service that was built into this daemon, in place of the store")
      ->type_name("NAME");
  CLI::App* keys = command("keys", "List the keys of the whole network");
  text(keys, "PATTERN", invocation.key, "With *, ? and [a-z]; all keys if not given");
  keys->add_option("--scope", invocation.scope, "Those of this node's own g-node of this level")
      ->type_name("LEVEL");
  key_command("trace", "Show the route to a key's node");
  text(with_key(service_command("call", "Call a service that was built into this daemon")), "BODY",
       invocation.value, "Up to 1 MiB; - reads standard input");
  text(command("keygen", "Write a new key, for a network or for backups"), "FILE", invocation.file,
       "It must not exist")
      ->required();
  text(with_duration(command("capture", "Write this node's frames, unsealed, as pcapng")), "FILE",
       invocation.file, "- is standard output")
      ->required();

  const auto owner_command = [&](const char* name, const char* description, bool needs_key = true) {
    CLI::App* added = command(name, description);
    text(added, "--key", invocation.key_file, "The owner's key, from keygen")
        ->type_name("FILE")
        ->required(needs_key);
    return added;
  };
  const auto file_command = [&](const char* name, const char* description) {
    CLI::App* added = owner_command(name, description);
    text(added, "NAME", invocation.name, "The backup's name")->required();
    return added;
  };
  CLI::App* backup = owner_command("backup", "Encrypt a file and store it on other machines");
  text(backup, "FILE", invocation.file, "- reads standard input");
  backup->add_flag("--from-command", invocation.from_command,
                   "Run the words after --, or FILE as a line for the shell, and back the output "
                   "up if that exits with 0");
  backup->add_option("--keep", invocation.keep, "Versions to keep; the name remembers it, from 1")
      ->check(CLI::Range(1, 500));
  backup->add_flag("--allow-empty", invocation.allows_empty,
                   "Let an empty stream replace a backup that has content");
  backup->add_flag("--drop-lost", invocation.drops_lost,
                   "Go on without older versions that have lost chunks");
  text(backup, "--name", invocation.name, "The file's own, without its folder, if not given");
  backup
      ->add_option("--copies", invocation.copies,
                   "Machines that hold each chunk: 3, or as the versions kept have")
      ->check(CLI::Range(1, 8));
  text(backup, "--lease", invocation.lease, "How long holders keep an unfinished backup [1h]");
  const auto with_version = [&](CLI::App* added, const char* description) {
    added->add_option("--version", invocation.version, description)->check(CLI::PositiveNumber);
    return added;
  };
  text(with_version(file_command("restore", "Fetch a backup"),
                    "Its number in `state`; the latest if not given"),
       "--output", invocation.file, "A file is replaced only by a whole one; - is standard output")
      ->type_name("FILE")
      ->required();
  file_command("delete", "Delete a backup");
  with_version(file_command("verify", "Read every copy of a backup, and mend what can be"),
               "Its number in `state`; all if not given");
  owner_command("state", "Show the space used here, and with a key its backups", false)
      ->add_flag("--chunks", invocation.lists_chunks, "Also list the chunks that this node holds");
  text(command("reclaim", "Move chunks away until this node holds no more than SIZE"), "SIZE",
       invocation.size, "Such as 5GiB or 0")
      ->required();
  command("ring", "List this node's places on the backup ring");
  app.footer(
      "Examples:\n"
      "  peerplane --socket /run/peerplane/admin.sock status\n"
      "  peerplane put greeting hello --ttl 10m\n"
      "  peerplane put photo - < photo.jpg\n"
      "  peerplane --json watch greeting\n"
      "  peerplane --json trace greeting\n"
      "  peerplane backup notes.tar --keep 7 --key owner.key\n"
      "  peerplane backup --name photos --keep 7 --key owner.key --from-command -- tar -c photos\n"
      "  peerplane restore notes.tar --key owner.key --output notes.tar");
}

}  // namespace

int main(int argc, char** argv) {
  peerplane::cli::Invocation invocation;
  // A producer's words are kept from the parser, which would read some as options or lists.
  char** const dashes = std::find(argv, argv + argc, std::string_view("--"));
  if (dashes != argv + argc && std::count(argv, dashes, std::string_view("--from-command")) > 0) {
    invocation.producer.assign(dashes + 1, argv + argc);
    argc = static_cast<int>(dashes - argv);
  }
  return peerplane::run_program(
      "peerplane", argc, argv, [&](CLI::App& app) { define(app, invocation); },
      [&] { return peerplane::cli::run_command(invocation); });
}
