#include "tests/checker/programs.hpp"

#include "store/db/integer.hpp"
#include "store/resp/program_wire.hpp"

namespace peerplane::test {
namespace {

using Words = std::vector<std::string>;

resp::Client client_of(const TtlClient& client) {
  return {.lives = {client.limits(), &client}};
}

void write_words(std::string& out, const Words& words) {
  resp::write_command(out, std::vector<std::string_view>(words.begin(), words.end()));
}

// Without its key, which is to be the second word.
Words command_of(const Program& program) {
  if (program.operation == Operation::remove) return {"DEL"};
  if (program.operation == Operation::increment) return {"INCR"};
  const std::string unix_ms =
      std::to_string(program.expires_at.value_or(UnixMilliseconds()).time_since_epoch().count());
  if (program.operation == Operation::refresh) {
    return program.expires_at ? Words{"PEXPIREAT", unix_ms}
                              : Words{"PEXPIRE", std::to_string(program.ttl.value_or(1h).count())};
  }
  Words words{"SET", program.value};
  if (program.operation != Operation::upsert)
    words.emplace_back(program.operation == Operation::insert ? "NX" : "XX");
  if (program.keeps_ttl) words.emplace_back("KEEPTTL");
  if (program.expires_at) {
    words.insert(words.end(), {"PXAT", unix_ms});
  } else if (program.ttl) {
    words.insert(words.end(), {"PX", std::to_string(program.ttl->count())});
  }
  return words;
}

constexpr std::string_view script = R"(
local before = redis.call('MGET', unpack(KEYS))
for _, key in ipairs(ARGV[1] and KEYS or {}) do redis.call(ARGV[1], key, unpack(ARGV, 2)) end
return before)";

}  // namespace

std::string Program::write(const TtlClient& client) const {
  std::string out;
  const std::vector<std::string_view> names(keys.begin(), keys.end());
  begin_program(out, resp::ProgramKind::transaction, names, client_of(client), watched ? 1 : 0);
  if (watched) out += to_text(bytes_of(resp::ProgramWatch{0, *watched}));
  const Words command = is_read_only(operation) ? Words() : command_of(*this);
  Words first =
      is_script ? Words{"EVAL", std::string(script), std::to_string(keys.size())} : Words{"MGET"};
  first.insert(first.end(), keys.begin(), keys.end());
  if (is_script) first.insert(first.end(), command.begin(), command.end());
  write_words(out, first);
  for (std::size_t i = 0; i < keys.size() && !is_script && !command.empty(); ++i) {
    Words words = command;
    words.insert(words.begin() + 1, keys[i]);
    write_words(out, words);
  }
  return out;
}

std::vector<std::optional<std::string>> Program::read_answer(Bytes answer) const {
  std::string_view rest = to_text(answer).substr(sizeof(std::uint32_t));
  const auto take_number = [&](char mark) {
    const std::size_t end = rest.find("\r\n");
    if (!rest.starts_with(mark)) throw std::runtime_error(std::string(rest));
    return parse_integer(std::exchange(rest, rest.substr(end + 2)).substr(1, end - 1)).value();
  };
  std::vector<std::optional<std::string>> values(take_number('*'));
  for (std::optional<std::string>& held : values) {
    if (const std::int64_t size = take_number('$'); size >= 0)
      held = std::exchange(rest, rest.substr(size + 2)).substr(0, size);
  }
  return values;
}

std::string version_program(const TtlClient& client) {
  std::string out;
  begin_program(out, resp::ProgramKind::version, {}, client_of(client));
  return out;
}

}  // namespace peerplane::test
