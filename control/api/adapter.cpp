#include "control/api/adapter.hpp"

#include "dataplane/base/input_error.hpp"
#include "store/db/fixed_keys.hpp"

namespace peerplane {
namespace {

constexpr std::size_t max_fixed_keys = 1024;

std::optional<Level> level_of(unsigned scope) {
  return scope == 0 ? std::nullopt : std::optional(Level{static_cast<std::uint8_t>(scope)});
}

// Without `max_ttl`, records have no life of their own.
RecordLogic logic_of(api::Handler handler, std::optional<Ttl> max_ttl) {
  return [handler = std::move(handler), max_ttl](const RecordRequest& request, KeyState& state,
                                                 Reply& reply) {
    const bool live = request.now < state.expiry;
    const Ttl remaining =
        live && max_ttl ? std::chrono::ceil<Ttl>(state.expiry - request.now) : 0ms;
    api::Record record{.ttl = remaining};
    if (live) record.value = to_text(state.value);
    std::string answer;
    try {
      answer = handler({to_text(request.key), to_text(request.body)}, record);
    } catch (const std::exception& error) {
      return reject(reply, error.what());
    } catch (...) {
      return reject(reply, "the handler threw");
    }

    const bool is_new_ttl = max_ttl && record.value && (!live || record.ttl != remaining);
    const bool changed =
        is_new_ttl || (live ? record.value != to_text(state.value) : record.value.has_value());
    if (answer.size() > max_value_size || (record.value && record.value->size() > max_value_size)) {
      return reject(reply, "the handler's answer or value is over 1 MiB");
    }
    if (changed && request.read_only)
      return reject(reply, "a read-only call cannot change the record");
    if (is_new_ttl && (record.ttl <= 0ms || record.ttl > *max_ttl)) {
      return reject(reply, "the record's TTL must be from 1 ms to the service's max_ttl");
    }
    if (changed) {
      state.value.clear();
      if (record.value) append(state.value, to_bytes(*record.value));
      if (!record.value) state.expiry = {};
      if (is_new_ttl) set_expiry(state, request.now + record.ttl);
    }
    copy_bytes(write_answer(reply, Outcome::ok, {}, answer.size()).data(), to_bytes(answer));
    return changed;
  };
}

FixedKeys fixed_keys_of(const api::FixedKeysDatabase& database, const AddressSpace& space) {
  if (database.keys.empty() || database.keys.size() > max_fixed_keys ||
      database.max_value_size > max_value_size) {
    throw InputError("it needs 1 to {} keys, and values of at most 1 MiB", max_fixed_keys);
  }
  FixedKeys fixed{.max_value_size = database.max_value_size};
  for (const auto& [name, initial, scope] : database.keys) {
    if (name.size() > max_key_size || initial.size() > fixed.max_value_size ||
        scope > space.top().value) {
      throw InputError(
          "key number {} has too long a name or initial value, or a scope above level {}",
          fixed.keys.size(), space.top().value);
    }
    fixed.keys.push_back({name, initial, level_of(scope)});
  }
  return fixed;
}

ServiceSpec spec_of(const api::Service& service, const NodeSettings& node) {
  if (service.name.empty() || service.name.size() > 32 ||
      service.name.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789-") !=
          std::string::npos) {
    throw InputError("a name is 1 to 32 lower-case letters, digits and hyphens");
  }
  if (service.name == "store" || service.name == "backup")
    throw InputError("that name is reserved");
  if (service.id == 0 || service.id > max_user_service)
    throw InputError("its id must be from 1 to {}", max_user_service);
  if (!service.handler) throw InputError("it has no handler");

  ServiceSpec spec{.name = service.name,
                   .id = user_service(service.id),
                   .logic = logic_of(service.handler, {}),
                   .participate = service.participate};
  if (const auto* ttl = std::get_if<api::TtlDatabase>(&service.database)) {
    spec.logic = logic_of(service.handler, ttl->max_ttl);
    spec.max_ttl = ttl->max_ttl;
    spec.memory_per_worker = ttl->memory / node.workers;
    if (spec.memory_per_worker < Shard::min_memory || spec.memory_per_worker > Shard::max_memory) {
      throw InputError("its memory must be from 256 KiB to 32 GiB for each of {} worker(s)",
                       node.workers);
    }
    if (ttl->max_ttl <= 0ms || ttl->max_ttl > 3650 * 24h)
      throw InputError("its max_ttl must be from 1 ms to 3,650 days");
  } else if (const auto* database = std::get_if<api::FixedKeysDatabase>(&service.database)) {
    const FixedKeys fixed = fixed_keys_of(*database, node.space);
    spec.logic = fixed.around(spec.logic);
    spec.memory_per_worker = fixed.memory();
  }
  if (service.persist > api::Persist::always) throw InputError("its persist has no such value");
  if (service.persist != api::Persist::off && spec.memory_per_worker == 0)
    throw InputError("it has no database to persist");
  spec.persistence = static_cast<Persistence>(service.persist);
  return spec;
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

std::vector<ServiceSpec> specs_of(std::span<const api::Service> services,
                                  const NodeSettings& node) {
  if (services.size() > max_user_services)
    throw InputError("a node runs at most {} services of its own", max_user_services);
  std::vector<ServiceSpec> specs;
  for (const api::Service& service : services) {
    try {
      ServiceSpec spec = spec_of(service, node);
      for (const ServiceSpec& earlier : specs) {
        if (earlier.id == spec.id || earlier.name == spec.name)
          throw InputError("another service has its name or id");
      }
      specs.push_back(std::move(spec));
    } catch (const InputError& error) {
      throw InputError("service \"{}\": {}", service.name, error.what());
    }
  }
  return specs;
}

std::optional<api::Result> fault_of(const api::Call& call, const AddressSpace& space) {
  std::string cause;
  if (call.service == 0 || call.service > max_user_service) cause = "no service can have that id";
  if (call.key.size() > max_key_size) cause = "a key holds at most 1 KiB";
  if (call.body.size() > max_value_size) cause = "a body holds at most 1 MiB";
  if (call.scope > space.top().value) cause = "the scope is above the network's top level";
  if (cause.empty()) return std::nullopt;
  return api::Result{api::Status::rejected, cause};
}

void start_call(NodeWorker& worker, const api::Call& call, CallObserver& observer,
                std::uint64_t tag) {
  worker.client(user_service(call.service))
      .start({.operation = call.read_only ? Operation::query : Operation::invoke,
              .key = to_bytes(call.key),
              .value = to_bytes(call.body),
              .scope = level_of(call.scope)},
             observer, tag);
}

api::Result result_of(const CallResult& result, const AddressSpace& space) {
  const StoreResult stored = StoreResult::from(result);
  const bool has_text = stored.outcome == Outcome::ok || !stored.value.empty();
  return {status_of(stored.outcome),
          std::string(has_text ? to_text(stored.value) : describe(stored.outcome)),
          result.status == CallStatus::answered ? space.format(result.respondent) : ""};
}

}  // namespace peerplane
