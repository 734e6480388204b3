#include "tests/checker/clients.hpp"

#include <fmt/core.h>

#include "store/db/integer.hpp"

namespace peerplane::test {
namespace {

// Any change in the network is known everywhere within this time.
constexpr Duration news_time = 1s;
// Within this time every key also has a hash node that serves it.
constexpr Duration recovery_time = 2s;
// Too few nodes make requests wait for two holds more. A write that waits then has no sure outcome.
constexpr Duration doubt_time = 1s;

// The padding follows from the number, so that a value put together from two is noticed.
std::string value_of(std::int64_t number, std::size_t padding) {
  std::string value = std::to_string(number);
  if (padding > 0) value += ' ' + std::string(padding, static_cast<char>('a' + number / 1000 % 26));
  return value;
}

}  // namespace

Clients::Clients(const Features& features, Cluster& cluster, Random& random)
    : features_(features), cluster_(cluster), random_(random) {
  while (busy_.size() < busy_keys) add_key(/*is_busy=*/true);
}

std::vector<TrackedKey*> Clients::keys() {
  std::vector<TrackedKey*> covered;
  for (TrackedKey& key : keys_) {
    if (!key.is_given_up) covered.push_back(&key);
  }
  return covered;
}

TrackedKey& Clients::add_key(bool is_busy) {
  const AddressSpace& space = cluster_.network().space();
  TrackedKey& key = keys_.emplace_back();
  key.name = std::to_string(keys_.size());
  key.is_busy = is_busy;
  Level scope = space.top();
  if (features_.scopes && random_.chance(0.5)) {
    scope = {static_cast<std::uint8_t>(1 + random_.below(space.top().value - 1))};
  }
  if (features_.large_values && is_busy && random_.chance(0.3))
    key.padding = 1000 + random_.below(random_.chance(0.1) ? 40'000 : 4000);

  if (features_.hash_tags && scope == space.top() && random_.chance(0.6)) {
    key.name = "{" + key.name + "}";
    if (is_busy && random_.chance(0.7)) key.partner = key.name + "b";
    key.is_given_up = pairs_may_differ_ && !key.partner.empty();
  }

  const KeySpace key_space(space, NodeSettings{}.network_id(), store_service,
                           features_.hash_tags ? Semantics::redis : Semantics::ttl);
  Buffer& stored = key.place.stored_key;
  stored.resize(max_stored_key_size);
  stored.resize(key_space.write(stored.data(), to_bytes(key.name), scope) - stored.data());
  key.place.to = key_space.destination(stored);
  key.place.home = space.gnode(cluster_.address(cluster_.any_node()), scope);
  // It has none yet, but a write made from now on gets this many.
  key.promised_copies =
      std::min<std::size_t>(features_.copies, cluster_.count_storing(key.place.home));
  if (is_busy) busy_.push_back(&key);
  return key;
}

void Clients::give_up(TrackedKey& key) {
  key.is_given_up = true;
  if (std::erase(busy_, &key) > 0) add_key(/*is_busy=*/true);
}

void Clients::set_pairs_may_differ(bool may_differ) {
  pairs_may_differ_ = may_differ;
  for (TrackedKey* key : std::vector(busy_)) {
    if (!key->partner.empty()) may_differ ? void(key->is_given_up = true) : give_up(*key);
  }
}

Operation Clients::any_operation(const TrackedKey& key) {
  using enum Operation;
  constexpr std::array operations{read,   read,   read,   upsert,    upsert,
                                  insert, update, remove, increment, refresh};
  const Operation operation =
      operations[random_.below(operations.size() - (features_.expiry ? 0 : 1))];
  if (cluster_.now() >= key.writes_until) return read;
  return operation == increment && key.padding > 0 ? upsert : operation;
}

void Clients::start_some() {
  // Several at once, to make them race; but few for each key, to keep the search short.
  constexpr unsigned most_open = 3;
  if (features_.bursts && random_.chance(0.04)) {
    const std::uint64_t choice = random_.next();
    for (TrackedKey* key : std::vector(busy_)) {
      if (key->open_calls < most_open) start(*key, any_operation(*key), choice);
    }
    return;
  }
  TrackedKey& key = *busy_[random_.below(busy_.size())];
  for (std::uint64_t left = 1 + random_.below(2); left > 0 && key.open_calls < most_open; --left)
    start(key, any_operation(key));
}

bool Clients::start(TrackedKey& key, Operation operation, std::optional<std::uint64_t> choice) {
  std::vector<NodeIndex> origins;
  for (NodeIndex node = 0; node <= cluster_.twin(); ++node) {
    if (cluster_.is_running(node) && cluster_.lies_in(node, key.place.home))
      origins.push_back(node);
  }
  if (origins.empty()) return false;
  const NodeIndex origin = origins[choice.value_or(random_.next()) % origins.size()];

  const bool adds = operation == Operation::increment;
  Event event{operation, static_cast<std::int64_t>(adds ? 1 : 1000 * (calls_.size() + 1)),
              cluster_.now()};
  const std::string value = value_of(event.argument, key.padding);
  StoreCommand command{
      .operation = operation, .key = to_bytes(key.name), .scope = key.place.home.level};
  if (operation == Operation::read) {
    command.options = option::wants_tag;
  } else if (operation == Operation::refresh) {
    command.options = option::reads_first;
  } else if (operation != Operation::remove) {
    command.value = adds ? bytes_of(event.argument) : to_bytes(value);
  }
  if (features_.expiry && key.is_busy && key.partner.empty() && !is_read_only(operation) && !adds &&
      operation != Operation::remove && random_.chance(0.6)) {
    choose_expiry(origin, event, command);
  }

  Call call{&key, key.history.size(), origin};
  const bool is_read = operation == Operation::read;
  // Redis takes no time before 1970.
  const bool can_be_program = features_.programs && !is_read &&
                              (!command.expires_at || *command.expires_at > UnixMilliseconds());
  if (key.partner.empty() ? can_be_program && random_.chance(0.5)
                          : !is_read || random_.chance(0.5)) {
    call.program = {{key.name}, operation,          value, {}, command.expires_at,
                    false,      random_.chance(0.5)};
    if (event.ttl) call.program->ttl = command.ttl;
    if (!key.partner.empty()) call.program->keys.push_back(key.partner);
    if (adds && random_.chance(0.5)) call.steps_left = 3;
  } else if (!key.partner.empty() && random_.chance(0.5)) {
    command.key = to_bytes(key.partner);
  }

  // A call may be refused, and room be made, before the origin has sent anything.
  cluster_.look_for_full_workers(origin);
  key.history.push_back(event);
  ++key.open_calls;
  ++open_calls_;
  ++totals_.calls;
  cluster_.network().act(origin, [&](Node& node) {
    const auto worker = static_cast<unsigned>(random_.below(node.workers()));
    call.client = &node.worker(worker, cluster_.now()).store();
    Call& started = calls_.emplace_back(call);
    started.program ? start_program(started, calls_.size() - 1)
                    : started.client->start(command, *this, calls_.size() - 1);
  });
  return true;
}

void Clients::start_program(Call& call, std::uint64_t tag) {
  const Program& program = *call.program;
  const std::string value = call.steps_left == 3   ? version_program(*call.client)
                            : call.steps_left == 2 ? ""
                                                   : program.write(*call.client);
  const bool only_reads = call.steps_left == 3 || program.operation == Operation::read;
  const Operation operation = call.steps_left == 2 ? Operation::read
                              : only_reads         ? Operation::query
                                                   : Operation::invoke;
  call.client->start({.operation = operation,
                      .key = to_bytes(call.key->name),
                      .value = to_bytes(value),
                      .scope = call.key->place.home.level},
                     *this, tag);
}

void Clients::continue_increment(Call& call, std::uint64_t tag, const StoreResult& result) {
  Program& program = *call.program;
  if (--call.steps_left == 2) {
    program.watched = load<resp::KeyVersion>(result.value.data());
  } else {
    program.operation = Operation::upsert;
    program.keeps_ttl = true;
    program.value = std::to_string(parse_integer(to_text(result.value)).value_or(0) + 1);
  }
  start_program(call, tag);
}

// Makes it the result that the plain operation would have had. False if the keys differ.
bool Clients::read_program_result(const Call& call, StoreResult& result, std::string& value) {
  const Program& program = *call.program;
  const auto before = program.read_answer(result.value);
  const Operation operation = program.operation;
  value = before[0].value_or("");
  if (operation == Operation::increment || program.watched) {
    value = program.watched ? program.value : std::to_string(parse_integer(value).value_or(0) + 1);
  } else if (operation != Operation::upsert &&
             before[0].has_value() == (operation == Operation::insert)) {
    result.outcome = before[0] ? Outcome::not_free : Outcome::not_found;
  }
  result.value = to_bytes(value);
  return before.front() == before.back();
}

void Clients::choose_expiry(NodeIndex origin, Event& event, StoreCommand& command) {
  const Ttl ttl(20 + random_.below(random_.chance(0.7) ? 500 : 4000));
  event.ttl = command.ttl = ttl;
  event.is_absolute = random_.chance(0.5);
  if (!event.is_absolute) return;
  command.expires_at = std::chrono::floor<Ttl>(cluster_.wall_clock(origin)) + ttl;
  // A node that is starting does not know yet whether the others can read a tag.
  if (cluster_.network().node(origin).mesh().serving())
    event.deadline = {*command.expires_at, cluster_.wall_offset(origin)};
}

void Clients::on_result(std::uint64_t tag, const CallResult& result) {
  StoreResult stored = StoreResult::from(result);
  Call& call = calls_[tag];
  if (call.steps_left > 1 && !is_error(stored.outcome))
    return continue_increment(call, tag, stored);
  TrackedKey& key = *call.key;
  const TtlClient& client = *call.client;
  end(call);
  if (key.is_given_up) return;
  Event& event = key.history[call.event];
  const bool did_nothing =
      call.steps_left > 1 || (call.program && stored.outcome == Outcome::not_free);
  std::string found;
  const bool is_whole =
      !call.program || stored.outcome != Outcome::ok || read_program_result(call, stored, found);
  event.outcome = stored.outcome;
  event.spans_partition = cluster_.has_split_or_merged_since(event.began);
  if (stored.outcome != Outcome::timeout) ++totals_.known;
  if (!has_its_cause(call, event)) {
    const bool is_error = stored.outcome > Outcome::not_free;
    return complain(
        is_error ? Violation::Kind::unfounded_error : Violation::Kind::served_by_too_few,
        is_error ? describe(stored.outcome) : "too few nodes served a call", call);
  }
  if (!is_whole)
    return complain(Violation::Kind::not_linearizable, "the keys of a pair differ", call);
  if (did_nothing) event.outcome = Outcome::overloaded;
  if (is_error(event.outcome)) return;

  const std::string_view value = to_text(stored.value);
  event.result = parse_integer(value.substr(0, value.find(' '))).value_or(0);
  if (!value.empty() && value != value_of(event.result, key.padding))
    return complain(Violation::Kind::not_linearizable, "a value is damaged", call);
  if (event.operation == Operation::read && stored.outcome == Outcome::ok && !call.program &&
      stored.remaining != endless_ttl) {
    event.ttl = stored.remaining;
    if (event.ended - event.began < ExpiryTag::tolerance / 2)
      event.deadline = {stored.expires_at(client.unix_now()), cluster_.wall_offset(call.origin)};
  }
  for (NodeIndex node = 0; node < features_.nodes; ++node) {
    if (cluster_.address(node) != result.respondent) continue;
    const auto held = cluster_.copy_on(node, key.place);
    if (held && held->confirmed && (!key.acknowledged || held->version > key.acknowledged->version))
      key.acknowledged = held;
  }
}

void Clients::end(Call& call) {
  call.client = nullptr;
  call.key->history[call.event].ended = cluster_.now();
  --call.key->open_calls;
  --open_calls_;
}

// An answer needs enough nodes, and a refusal needs too few, or none, or only full ones.
bool Clients::has_its_cause(const Call& call, const Event& event) {
  const KeyPlace& key = call.key->place;
  const Instant since = event.began - news_time;
  unsigned surely = 0;
  unsigned possibly = 0;
  bool any_candidate = false;
  bool any_with_room = false;
  for (NodeIndex node = 0; node <= cluster_.twin(); ++node) {
    possibly += cluster_.may_have_served_since(node, call.origin, since) ? 1 : 0;
    if (!cluster_.has_served_since(node, call.origin, since)) continue;
    ++surely;
    if (!cluster_.lies_in(node, key.home)) continue;
    any_candidate = true;
    any_with_room |=
        event.outcome == Outcome::out_of_memory && cluster_.last_full(node, key) < event.began;
  }
  switch (event.outcome) {
    case Outcome::ok:
    case Outcome::not_found:
    case Outcome::not_free:
      return possibly >= features_.min_nodes;
    case Outcome::timeout:
      return !cluster_.has_been_calm_since(
          event.began - recovery_time -
          (surely < features_.min_nodes && features_.min_nodes > 1 ? doubt_time : 0s));
    case Outcome::out_of_memory:
      return features_.may_refuse() && !any_with_room;
    case Outcome::disk_failed:
      return cluster_.have_disks_had_trouble_since(event.began);
    case Outcome::no_participants:
      return !any_candidate;
    case Outcome::too_few_nodes:
      return features_.min_nodes > 1 && surely < features_.min_nodes;
    case Outcome::address_conflict:
      return cluster_.has_had_twin_since(call.origin, event.began);
    default:
      return false;
  }
}

void Clients::complain(Violation::Kind kind, std::string_view what, const Call& call) {
  if (violation_) return;
  violation_.emplace(kind, fmt::format("{}: key {} through node {}: {}", what, call.key->name,
                                       call.origin, describe(call.key->history[call.event])));
}

void Clients::forget_calls_of(NodeIndex node) {
  for (Call& call : calls_) {
    if (call.client != nullptr && call.origin == node) end(call);
  }
}

void Clients::check() const {
  if (violation_) throw Violation(*violation_);
}

}  // namespace peerplane::test
