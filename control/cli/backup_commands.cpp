// The commands of backups. The owner's key never leaves this process.

#include <fmt/chrono.h>

#include "control/admin/client.hpp"
#include "control/backup/archive.hpp"
#include "control/cli/commands.hpp"
#include "control/config/text.hpp"
#include "control/config/units.hpp"
#include "control/program/json_text.hpp"
#include "control/program/table.hpp"
#include "dataplane/base/input_error.hpp"

namespace peerplane::cli {
namespace {

namespace json = boost::json;

// A name that is not UTF-8 has its other bytes spelled out.
std::string json_name(const std::string& name) {
  std::string_view rest = name;
  while (take_utf8(rest)) {
  }
  return rest.empty() ? name : printable(name);
}

int report(const Invocation& invocation, const json::object& fields, const std::string& text) {
  fmt::print("{}\n", invocation.json ? json_text(fields) : text);
  return 0;
}

std::string size_in(const json::object& reply, std::string_view field) {
  return format_size(reply.at(field).to_number<std::uint64_t>());
}

int run_backup(const Invocation& invocation, backup::Archive& archive) {
  const std::string& file = *invocation.file;
  if (file == "-" && !invocation.name)
    throw InputError("a backup of standard input needs a --name");
  backup::BackupOptions options{invocation.name.value_or(std::filesystem::path(file).filename()),
                                invocation.copies};
  if (invocation.lease) {
    options.lease = std::chrono::ceil<std::chrono::seconds>(parse_duration(*invocation.lease));
    if (options.lease < 2s || options.lease > 7 * 24h) throw InputError("--lease is from 2s to 7d");
  }
  const backup::BackupReport done = archive.back_up(file, options);
  if (done.copies < options.copies) {
    fmt::print(stderr,
               "peerplane: warning: only {} of {} copies were made, since the ring has no more "
               "machines besides this one\n",
               done.copies, options.copies);
  }
  const std::uint64_t chunks = (done.size + backup::chunk_size - 1) / backup::chunk_size;
  return report(
      invocation,
      {{"name", json_name(options.name)},
       {"size", done.size},
       {"chunks", chunks},
       {"sent_chunks", done.sent_chunks},
       {"copies", done.copies}},
      fmt::format("backed up {}: {}, {} of {} chunks sent, {} copies", in_quotes(options.name),
                  format_size(done.size), done.sent_chunks, chunks, done.copies));
}

int run_verify(const Invocation& invocation, backup::Archive& archive) {
  const backup::StoredFile file = archive.find(*invocation.name);
  const backup::Health health = archive.verify(file);
  const unsigned wanted = file.head.fields().copies;
  report(
      invocation,
      {{"name", json_name(file.name)},
       {"chunks", health.chunks},
       {"mended", health.mended},
       {"lost", health.lost},
       {"wanted_copies", wanted},
       {"copies", health.copies}},
      fmt::format("{}: {} chunks read, {} mended, {} lost; {} of {} copies", in_quotes(file.name),
                  health.chunks, health.mended, health.lost, health.copies, wanted));
  if (health.lost > 0)
    throw std::runtime_error("some chunks have no good copy on any machine that can be reached");
  if (health.copies < wanted)
    fmt::print(stderr,
               "peerplane: warning: the ring lacks the machines or the room for more copies\n");
  return 0;
}

int run_state(const Invocation& invocation) {
  json::object state = admin::check(admin::ask(invocation.socket, {{"command", "state"}}, 10s));
  std::vector<TableRow> rows{{"NAME", "SIZE", "COPIES", "WANTED", "MADE (UTC)"}};
  if (invocation.key_file) {
    backup::Archive archive(invocation.socket, *invocation.key_file);
    json::array& files = state["files"].emplace_array();
    for (const backup::StoredFile& file : archive.files()) {
      const unsigned copies = archive.survey(file).copies;
      const unsigned wanted = file.head.fields().copies;
      const auto made = static_cast<std::time_t>(file.head.fields().version / 1'000'000'000);
      files.push_back({{"name", json_name(file.name)},
                       {"size", file.summary.size},
                       {"chunks", file.chunks()},
                       {"wanted_copies", wanted},
                       {"copies", copies},
                       {"unix_time", made}});
      rows.push_back({printable(file.name), format_size(file.summary.size), std::to_string(copies),
                      std::to_string(wanted), fmt::format("{:%F %T}", fmt::gmtime(made))});
    }
  }
  report(invocation, state,
         fmt::format("this node holds {} chunks: {} of {}", json_text(state.at("chunks")),
                     size_in(state, "used_bytes"), size_in(state, "capacity_bytes")));
  if (invocation.key_file && !invocation.json)
    rows.size() > 1 ? print_table(rows) : fmt::print("this key has no backups\n");
  return 0;
}

int run_reclaim(const Invocation& invocation) {
  const json::object reply = admin::check(admin::ask(
      invocation.socket, {{"command", "reclaim"}, {"size", parse_size(*invocation.size)}},
      Duration::zero()));
  if (reply.at("short_of_copies") != 0) {
    fmt::print(stderr, "peerplane: warning: {} chunk(s) now have fewer copies than are wanted\n",
               json_text(reply.at("short_of_copies")));
  }
  return report(invocation, reply,
                fmt::format("moved {} chunks; {} of {} is used", json_text(reply.at("moved")),
                            size_in(reply, "used_bytes"), size_in(reply, "capacity_bytes")));
}

}  // namespace

std::optional<int> run_backup_command(const Invocation& invocation) {
  const std::string& command = invocation.command;
  if (command == "state") return run_state(invocation);
  if (command == "reclaim") return run_reclaim(invocation);
  if (!invocation.key_file) return std::nullopt;
  backup::Archive archive(invocation.socket, *invocation.key_file);
  if (command == "backup") return run_backup(invocation, archive);
  if (command == "verify") return run_verify(invocation, archive);
  const std::string& name = *invocation.name;
  if (command == "delete") {
    if (const auto [copies, wanted] = archive.remove(name); copies < wanted) {
      fmt::print(stderr,
                 "peerplane: warning: only {} of {} machines have recorded the deletion so far\n",
                 copies, wanted);
    }
    return report(invocation, {{"name", json_name(name)}}, "deleted " + in_quotes(name));
  }
  const backup::StoredFile file = archive.find(name);
  archive.restore(file, *invocation.file);
  return report(invocation, {{"name", json_name(name)}, {"size", file.summary.size}},
                fmt::format("restored {}: {}", in_quotes(name), format_size(file.summary.size)));
}

}  // namespace peerplane::cli
