#include "control/api/calls.hpp"

#include "dataplane/base/input_error.hpp"

namespace peerplane {
namespace {

// As AddressSpace::format writes it.
GNode parse_gnode(const std::string& text, const AddressSpace& space) {
  std::string address = text;
  Level level;
  for (std::size_t end = address.size(); end >= 2 && address.substr(end - 2, 2) == ":*"; end -= 2) {
    address[end - 1] = '0';
    level = level.above();
  }
  if (address.find('*') != std::string::npos)
    throw InputError(R"(in the g-node "{}", only the last positions may be "*", and not all)",
                     text);
  const Address prefix = space.parse(address);
  return {prefix, level};
}

api::Status status_of(Outcome outcome) {
  switch (outcome) {
    case Outcome::ok:
      return api::Status::ok;
    case Outcome::out_of_memory:
      return api::Status::out_of_memory;
    case Outcome::no_participants:
    case Outcome::address_conflict:
      return api::Status::no_participants;
    case Outcome::overloaded:
      return api::Status::overloaded;
    case Outcome::timeout:
      return api::Status::unknown;
    default:
      return api::Status::rejected;
  }
}

}  // namespace

std::optional<Level> level_of_scope(unsigned scope, const AddressSpace& space) {
  if (scope > space.top().value) throw InputError("the scope is above the network's top level");
  return scope == 0 ? std::nullopt : std::optional(Level{static_cast<std::uint8_t>(scope)});
}

ServiceCall::ServiceCall(api::Call call, const api::CallOptions& options, const AddressSpace& space)
    : call_(std::move(call)), scope_(level_of_scope(call_.scope, space)) {
  if (call_.body.size() > max_value_size) throw InputError("a body holds at most 1 MiB");
  if (call_.key.size() > max_key_size) throw InputError("a key holds at most 1 KiB");
  if (call_.service == 0 || call_.service > max_user_service)
    throw InputError("no service can have that id");
  if (options.timeout < 0ms || options.timeout > std::chrono::minutes(10))
    throw InputError("a timeout is at most 10 minutes, and not negative");
  if (options.exclude.size() > max_exclusions)
    throw InputError("a call excludes at most {} g-nodes", max_exclusions);
  if (options.exact && options.target.empty()) throw InputError("`exact` needs a target");

  if (!options.target.empty()) target_ = space.parse(options.target);
  for (const std::string& text : options.exclude) exclusions_.push_back(parse_gnode(text, space));
  terms_ = {.exclude_myself = options.exclude_myself,
            .passed_on = target_ || options.exclude_myself || !exclusions_.empty(),
            .exact = options.exact,
            .timeout = options.timeout};
}

void ServiceCall::start(NodeWorker& worker, CallObserver& observer) const {
  TtlClient client = worker.client(user_service(call_.service));
  const Bytes key = to_bytes(call_.key);
  if (!target_ && !client.keys().has_target(key))
    return observer.on_result(0, {CallStatus::refused, {}, to_bytes(no_target_for_key)});
  Destination to = client.destination(key, scope_);
  to.target = target_.value_or(to.target);
  CallTerms terms = terms_;
  terms.exclusions = exclusions_;
  client.start({.operation = call_.read_only ? Operation::query : Operation::invoke,
                .key = key,
                .value = to_bytes(call_.body),
                .options = client.keys().mapping_option(),
                .scope = scope_,
                .to = &to,
                .terms = &terms},
               observer, 0);
}

void ServiceCall::go_past(const CallResult& result) {
  exclusions_.assign(result.exclusions.begin(), result.exclusions.end());
  exclusions_.push_back({result.respondent, {}});
}

api::Result result_of(const CallResult& result, const AddressSpace& space) {
  if (result.status == CallStatus::refused)
    return {api::Status::rejected, std::string(to_text(result.body))};
  if (result.status == CallStatus::too_large)
    return {api::Status::rejected,
            fmt::format("a call passes over at most {} nodes", max_exclusions)};
  const StoreResult stored = StoreResult::from(result);
  const bool has_text = stored.outcome == Outcome::ok || !stored.value.empty();
  return {status_of(stored.outcome),
          std::string(has_text ? to_text(stored.value) : describe(stored.outcome)),
          result.status == CallStatus::answered ? space.format(result.respondent) : ""};
}

}  // namespace peerplane
