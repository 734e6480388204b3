// The commands that touch no key: what clients send by themselves.

#include <fmt/core.h>
#include <fnmatch.h>

#include "store/db/integer.hpp"
#include "store/resp/command_table.hpp"

namespace peerplane::resp {
namespace {

// Clients choose their commands by it.
constexpr std::string_view imitated_version = "7.0.0";
constexpr std::size_t max_client_name = 1024;

void refuse_subcommand(Arguments arguments, Plan& plan, std::string_view known) {
  refuse(plan,
         fmt::format("unknown subcommand '{}'. Peerplane has {}.", excerpt(arguments[1]), known));
}

void plan_ping(Arguments arguments, Client& /*client*/, Plan& plan) {
  if (arguments.size() > 2) return refuse_arity(plan, "ping");
  arguments.size() == 1 ? void(plan.reply = "+PONG\r\n") : write_bulk(plan.reply, arguments[1]);
}

void plan_quit(Arguments /*arguments*/, Client& client, Plan& plan) {
  client.has_quit = true;
  plan.reply = ok_reply;
}

void plan_select(Arguments arguments, Client& client, Plan& plan) {
  const auto index = parse_integer(arguments[1]);
  if (!index) return refuse(plan, not_an_integer);
  if (!std::in_range<std::int32_t>(*index))
    return refuse(plan, "value is out of range, value must between -2147483648 and 2147483647");
  if (*index < 0 || *index > client.store.top().value)
    return refuse(plan, "DB index is out of range");
  client.database = static_cast<std::uint8_t>(*index);
  plan.reply = ok_reply;
}

bool log_in(std::string_view user, std::string_view password, Client& client, Plan& plan) {
  const bool is_right =
      user == "default" && (!client.rules.password || client.rules.password(password));
  client.is_admitted = client.is_admitted || is_right;
  if (!is_right && client.rules.password && client.is_admitted) ++client.refusals;
  if (!is_right) refuse(plan, "invalid username-password pair or user is disabled.", "WRONGPASS");
  return is_right;
}

void plan_auth(Arguments arguments, Client& client, Plan& plan) {
  if (arguments.size() > 3) return refuse(plan, "syntax error");
  if (arguments.size() == 2 && !client.rules.password) {
    return refuse(plan,
                  "AUTH <password> called without any password configured for the default user. "
                  "Are you sure your configuration is correct?");
  }
  if (log_in(arguments.size() == 3 ? arguments[1] : "default", arguments.back(), client, plan))
    plan.reply = ok_reply;
}

bool check_name(std::string_view name, Plan& plan) {
  if (name.size() > max_client_name) {
    refuse(plan, fmt::format("a client's name holds at most {} bytes", max_client_name));
  } else if (!std::ranges::all_of(name, [](char c) { return c >= '!' && c <= '~'; })) {
    refuse(plan, "Client names cannot contain spaces, newlines or special characters.");
  }
  return plan.reply.empty();
}

void plan_hello(Arguments arguments, Client& client, Plan& plan) {
  const auto version = arguments.size() > 1 ? parse_integer(arguments[1]) : client.is_resp3 ? 3 : 2;
  if (!version) return refuse(plan, "Protocol version is not an integer or out of range");
  if (*version != 2 && *version != 3)
    return refuse(plan, "unsupported protocol version", "NOPROTO");
  Arguments credentials;
  std::string_view name = client.name;
  for (std::size_t i = 2; i < arguments.size(); ++i) {
    if (is_word(arguments[i], "auth") && i + 2 < arguments.size()) {
      credentials = arguments.subspan(i + 1, 2);
      i += 2;
    } else if (is_word(arguments[i], "setname") && i + 1 < arguments.size()) {
      name = arguments[++i];
      if (!check_name(name, plan)) return;
    } else {
      return refuse(plan, fmt::format("Syntax error in HELLO option '{}'", excerpt(arguments[i])));
    }
  }
  if (!credentials.empty() && !log_in(credentials[0], credentials[1], client, plan)) return;
  if (!client.is_admitted) {
    return refuse(plan,
                  "HELLO must be called with the client already authenticated, otherwise the HELLO "
                  "AUTH <user> <pass> option can be used to authenticate the client and select the "
                  "RESP protocol version at the same time",
                  "NOAUTH");
  }
  client.name = std::string(name);
  client.is_resp3 = *version == 3;
  std::string& out = plan.reply;
  write_map(out, 7, client.is_resp3);
  for (const std::string_view text :
       {"server", "peerplane", "version", imitated_version.data(), "proto"})
    write_bulk(out, text);
  write_integer(out, *version);
  write_bulk(out, "id");
  write_integer(out, static_cast<std::int64_t>(client.id));
  for (const std::string_view text : {"mode", "standalone", "role", "master", "modules"})
    write_bulk(out, text);
  write_array(out, 0);
}

void plan_client(Arguments arguments, Client& client, Plan& plan) {
  const auto is = [&](std::string_view word, std::size_t size) {
    if (is_word(arguments[1], word) && arguments.size() != size)
      refuse_arity(plan, fmt::format("client|{}", word));
    return is_word(arguments[1], word) && arguments.size() == size;
  };
  if (is("id", 2)) return write_integer(plan.reply, static_cast<std::int64_t>(client.id));
  if (is("getname", 2))
    return client.name.empty() ? void(plan.reply = null_reply(client.is_resp3))
                               : write_bulk(plan.reply, client.name);
  if (is("info", 2)) {
    return write_text(plan.reply,
                      fmt::format("id={} name={} db={} user=default resp={}\n", client.id,
                                  client.name, client.database, client.is_resp3 ? 3 : 2),
                      client.is_resp3);
  }
  if (is("setname", 3) && check_name(arguments[2], plan)) {
    client.name = arguments[2];
    plan.reply = ok_reply;
  }
  if (is("setinfo", 4)) plan.reply = ok_reply;
  if (plan.reply.empty())
    refuse_subcommand(arguments, plan, "CLIENT ID, GETNAME, INFO, SETINFO and SETNAME");
}

void describe_command(std::string& out, const Command& command, bool has_keys) {
  const bool has_many = command.name == "mset" || (command.arity == -2 && command.name != "getex");
  write_array(out, 10);
  write_bulk(out, command.name);
  write_integer(out, command.arity);
  write_array(out, 0);
  // The places of its first and last key, and the step between them.
  for (const int place : {1, has_many ? -1 : 1, command.name == "mset" ? 2 : 1})
    write_integer(out, has_keys ? place : 0);
  for (int list = 0; list < 4; ++list) write_array(out, 0);
}

void plan_command_list(Arguments arguments, Client& client, Plan& plan) {
  std::vector<Command> all(key_commands().begin(), key_commands().end());
  all.insert(all.end(), connection_commands().begin(), connection_commands().end());
  std::string& out = plan.reply;
  const std::string_view wish = arguments.size() > 1 ? arguments[1] : "info";
  if (is_word(wish, "count"))
    return arguments.size() > 2 ? refuse_arity(plan, "command|count")
                                : write_integer(out, std::ssize(all));
  if (is_word(wish, "docs")) return write_map(out, 0, client.is_resp3);
  if (!is_word(wish, "info") && !is_word(wish, "list"))
    return refuse_subcommand(arguments, plan, "COMMAND COUNT, DOCS, INFO and LIST");
  std::vector<std::string_view> names;
  std::ranges::transform(all, std::back_inserter(names), &Command::name);
  if (is_word(wish, "info") && arguments.size() > 2)
    names.assign(arguments.begin() + 2, arguments.end());
  write_array(out, names.size());
  for (const std::string_view name : names) {
    const auto found = std::ranges::find_if(
        all, [&](const Command& command) { return is_word(name, command.name); });
    if (found == all.end()) {
      out += null_reply(client.is_resp3);
    } else {
      is_word(wish, "list")
          ? write_bulk(out, name)
          : describe_command(out, *found, found - all.begin() < std::ssize(key_commands()));
    }
  }
}

void plan_info(Arguments arguments, Client& client, Plan& plan) {
  const std::array<std::pair<std::string_view, std::string>, 4> sections{{
      {"server",
       fmt::format(
           "# Server\r\nredis_version:{}\r\nredis_mode:standalone\r\npeerplane_version:{}\r\n",
           imitated_version, PEERPLANE_VERSION)},
      {"persistence", "# Persistence\r\nloading:0\r\naof_enabled:0\r\n"},
      {"replication", "# Replication\r\nrole:master\r\n"},
      {"cluster", "# Cluster\r\ncluster_enabled:0\r\n"},
  }};
  const auto is_asked = [&](std::string_view name) {
    return std::ranges::any_of(arguments.subspan(1),
                               [&](std::string_view word) { return is_word(word, name); });
  };
  const bool wants_all =
      arguments.size() == 1 || is_asked("all") || is_asked("default") || is_asked("everything");
  std::string text;
  for (const auto& [name, lines] : sections) {
    if (wants_all || is_asked(name)) text += (text.empty() ? "" : "\r\n") + lines;
  }
  write_text(plan.reply, text, client.is_resp3);
}

void plan_config(Arguments arguments, Client& client, Plan& plan) {
  constexpr std::size_t most_patterns = 16;
  if (!is_word(arguments[1], "get")) return refuse_subcommand(arguments, plan, "only CONFIG GET");
  if (arguments.size() < 3 || arguments.size() > 2 + most_patterns)
    return refuse_arity(plan, "config|get");
  std::vector<std::pair<const char*, std::string>> settings{
      {"appendonly", "no"},
      {"databases", std::to_string(client.store.top().value + 1)},
      {"maxmemory-policy", "noeviction"},
      {"save", ""},
      {"timeout", "0"}};
  std::erase_if(settings, [&](const auto& setting) {
    return std::ranges::none_of(arguments.subspan(2), [&](std::string_view pattern) {
      return fnmatch(std::string(excerpt(pattern)).c_str(), setting.first, FNM_CASEFOLD) == 0;
    });
  });
  write_map(plan.reply, settings.size(), client.is_resp3);
  for (const auto& [name, value] : settings) {
    write_bulk(plan.reply, name);
    write_bulk(plan.reply, value);
  }
}

constexpr auto connection_table = std::to_array<Command>({
    {"ping", -1, plan_ping},
    {"echo", 2, plan_ping},
    {"select", 2, plan_select},
    {"auth", -2, plan_auth, false},
    {"hello", -1, plan_hello, false},
    {"quit", -1, plan_quit, false},
    {"client", -2, plan_client},
    {"command", -1, plan_command_list},
    {"info", -1, plan_info},
    {"config", -2, plan_config},
});

}  // namespace

std::span<const Command> connection_commands() {
  return connection_table;
}

}  // namespace peerplane::resp
