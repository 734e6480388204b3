// The commands that touch no key: what clients send by themselves.

#include <fmt/core.h>

#include "store/db/integer.hpp"
#include "store/resp/command_table.hpp"

namespace peerplane::resp {
namespace {

constexpr std::size_t max_client_name = 1024;

void plan_ping(Arguments arguments, Client& client, Plan& plan) {
  if (arguments.size() > 2) return refuse_arity(plan, "ping");
  if (only_listens(client)) {
    write_array(plan.reply, 2);
    write_bulk(plan.reply, "pong");
    return write_bulk(plan.reply, arguments.size() == 2 ? arguments[1] : "");
  }
  arguments.size() == 1 ? void(plan.reply = "+PONG\r\n") : write_bulk(plan.reply, arguments[1]);
}

void plan_quit(Arguments /*arguments*/, Client& client, Plan& plan) {
  client.has_quit = true;
  plan.reply = ok_reply;
}

void plan_reset(Arguments /*arguments*/, Client& client, Plan& plan) {
  client.subscriber.reset();
  client.transaction = {};
  client.name.clear();
  client.database = 0;
  client.prefix = KeyPrefix::none;
  client.is_resp3 = false;
  client.is_admitted = !client.rules->password;
  plan.reply = "+RESET\r\n";
}

void plan_select(Arguments arguments, Client& client, Plan& plan) {
  const auto index = parse_integer(arguments[1]);
  if (!index) return refuse(plan, not_an_integer);
  if (!std::in_range<std::int32_t>(*index))
    return refuse(plan, "value is out of range, value must between -2147483648 and 2147483647");
  if (*index < 0 || *index >= count_databases(client))
    return refuse(plan, "DB index is out of range");
  client.database = static_cast<std::uint8_t>(*index);
  client.prefix = prefix_of(client, client.database);
  plan.reply = ok_reply;
}

bool log_in(std::string_view user, std::string_view password, Client& client, Plan& plan) {
  const bool is_right =
      user == "default" && (!client.rules->password || client.rules->password(password));
  client.is_admitted = client.is_admitted || is_right;
  if (!is_right && client.rules->password && client.is_admitted) ++client.refusals;
  if (!is_right) refuse(plan, "invalid username-password pair or user is disabled.", "WRONGPASS");
  return is_right;
}

void plan_auth(Arguments arguments, Client& client, Plan& plan) {
  if (arguments.size() > 3) return refuse(plan, "syntax error");
  if (arguments.size() == 2 && !client.rules->password) {
    return refuse(plan,
                  "AUTH <password> called without any password configured for the default user. "
                  "Are you sure your configuration is correct?");
  }
  if (log_in(arguments.size() == 3 ? arguments[1] : "default", arguments.back(), client, plan))
    plan.reply = ok_reply;
}

bool check_name(std::string_view name, Plan& plan, std::string_view what = "Client names") {
  if (name.size() > max_client_name) {
    refuse(plan, fmt::format("a client's name holds at most {} bytes", max_client_name));
  } else if (!std::ranges::all_of(name, [](char c) { return c >= '!' && c <= '~'; })) {
    refuse(plan, fmt::format("{} cannot contain spaces, newlines or special characters.", what));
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

// redis-py cannot read it without the sizes of Redis's buffers, which have no counterpart here.
std::string describe_client(const Client& client) {
  return fmt::format(
      "id={} name={} age={} idle=0 db={} sub={} psub=0 multi=-1 qbuf=0 qbuf-free=0 argv-mem=0 "
      "obl=0 "
      "oll=0 omem=0 tot-mem=0 user=default resp={} lib-name={} lib-ver={}\n",
      client.id, client.name, (client.port->store.now() - client.connected_at) / 1s,
      client.database, count_channels(client), client.is_resp3 ? 3 : 2, client.library_name,
      client.library_version);
}

// Clients send these to learn whether they have a Redis Cluster, and know the answer by its words.
void plan_cluster(Arguments /*arguments*/, Client& /*client*/, Plan& plan) {
  refuse(plan, "This instance has cluster support disabled");
}

void set_library(std::string_view attribute, std::string_view value, Client& client, Plan& plan) {
  const bool is_name = is_word(attribute, "lib-name");
  if (!is_name && !is_word(attribute, "lib-ver"))
    return refuse(plan, fmt::format("Unrecognized option '{}'", excerpt(attribute)));
  if (!check_name(value, plan, attribute)) return;
  (is_name ? client.library_name : client.library_version) = value;
  plan.reply = ok_reply;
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
  if (is("info", 2)) return write_text(plan.reply, describe_client(client), client.is_resp3);
  if (is("setname", 3) && check_name(arguments[2], plan)) {
    client.name = arguments[2];
    plan.reply = ok_reply;
  }
  if (is("setinfo", 4)) set_library(arguments[2], arguments[3], client, plan);
  if (plan.reply.empty())
    refuse_subcommand(arguments, plan, "CLIENT ID, GETNAME, INFO, SETINFO and SETNAME");
}

constexpr auto connection_table = std::to_array<Command>({
    {"ping", -1, plan_ping, Command::Kind::pure},
    {"echo", 2, plan_ping, Command::Kind::pure},
    {"select", 2, plan_select, Command::Kind::connection},
    {"auth", -2, plan_auth, Command::Kind::login},
    {"hello", -1, plan_hello, Command::Kind::login},
    {"quit", -1, plan_quit, Command::Kind::login},
    {"reset", 1, plan_reset, Command::Kind::login},
    {"cluster", -2, plan_cluster, Command::Kind::connection},
    {"readonly", 1, plan_cluster, Command::Kind::connection},
    {"client", -2, plan_client, Command::Kind::connection},
});

}  // namespace

unsigned count_databases(const Client& client) {
  const KeySpace& keys = client.port->store.keys();
  return keys.semantics() == Semantics::redis ? max_databases : keys.space().top().value + 1U;
}

KeyPrefix prefix_of(const Client& client, unsigned database) {
  const KeySpace& keys = client.port->store.keys();
  if (keys.semantics() == Semantics::redis || database == 0) return prefix_of_database(database);
  return keys.prefix_for(Level{static_cast<std::uint8_t>(database)});
}

std::span<const Command> connection_commands() {
  return connection_table;
}

}  // namespace peerplane::resp
