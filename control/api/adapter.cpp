#include "control/api/adapter.hpp"

#include "control/api/handlers.hpp"
#include "dataplane/base/input_error.hpp"
#include "store/db/fixed_keys.hpp"

namespace peerplane {
namespace {

constexpr std::size_t max_fixed_keys = 1024;
constexpr std::size_t most_open_exchanges = 16'384;

// An exception must not reach the worker, so it counts as "no".
template <typename... Arguments>
std::function<bool(Arguments...)> without_exceptions(std::function<bool(Arguments...)> test) {
  if (!test) return {};
  return [test = std::move(test)](Arguments... arguments) {
    try {
      return test(arguments...);
    } catch (...) {
      return false;
    }
  };
}

KeyMapping mapping_of(const api::Service& service, const AddressSpace& space) {
  if (!service.target_of) return {};
  return without_exceptions(KeyMapping(
      [target_of = service.target_of, space, gsizes = space.gsizes()](Bytes key, Destination& to) {
        std::vector<std::uint32_t> positions = target_of(to_text(key), gsizes);
        if (positions.empty() || positions.size() > gsizes.size()) return false;
        Address target;
        Level level;
        std::ranges::reverse(positions);
        for (const std::uint32_t position : positions) {
          if (position >= space.gsize(level)) return false;
          target = space.with_position(target, level, static_cast<Position>(position));
          level = level.above();
        }
        to.target = target;
        to.scope = std::min(to.scope, level);
        return true;
      }));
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
    fixed.keys.push_back({name, initial, level_of_scope(scope, space)});
  }
  return fixed;
}

void check_service(const api::Service& service) {
  if (service.name.empty() || service.name.size() > 32 ||
      service.name.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789-") !=
          std::string::npos) {
    throw InputError("a name is 1 to 32 lower-case letters, digits and hyphens");
  }
  if (service.name == "store" || service.name == "backup")
    throw InputError("that name is reserved");
  if (service.id == 0 || service.id > max_user_service)
    throw InputError("its id must be from 1 to {}", max_user_service);
  if (!service.handler && !service.async_handler) throw InputError("it has no handler");
  if (service.handler && service.async_handler)
    throw InputError("it has both a handler and an async_handler");
  if (service.max_open_exchanges == 0 || service.max_open_exchanges > most_open_exchanges)
    throw InputError("its max_open_exchanges must be from 1 to {}", most_open_exchanges);
  if (service.answer_within <= 0ms || service.answer_within > 10min)
    throw InputError("its answer_within must be from 1 ms to 10 minutes");
  if (service.copies > max_copies) throw InputError("it can have at most {} copies", max_copies);
  if (service.persist > api::Persist::always) throw InputError("its persist has no such value");
  if (service.max_records > 0 && !std::holds_alternative<api::TtlDatabase>(service.database))
    throw InputError("only a TtlDatabase has max_records");
  if (!std::holds_alternative<api::NoDatabase>(service.database)) return;
  if (service.persist != api::Persist::off) throw InputError("it has no database to persist");
  if (service.copies > 0 || service.is_valid_record)
    throw InputError("without a database it has neither copies nor is_valid_record");
}

void add_ttl_database(const api::TtlDatabase& database, const NodeSettings& node,
                      ServiceSpec& spec) {
  spec.max_ttl = database.max_ttl;
  spec.memory_per_worker = database.memory / node.workers;
  if (spec.memory_per_worker < Shard::min_memory || spec.memory_per_worker > Shard::max_memory) {
    throw InputError("its memory must be from 256 KiB to 32 GiB for each of {} worker(s)",
                     node.workers);
  }
  if (database.max_ttl <= 0ms || database.max_ttl > 3650 * 24h)
    throw InputError("its max_ttl must be from 1 ms to 3,650 days");
  if (spec.max_records < node.workers)
    throw InputError("its max_records must be at least the number of workers, {}", node.workers);
}

void add_fixed_keys(const api::FixedKeysDatabase& database, const AddressSpace& space,
                    ServiceSpec& spec) {
  const FixedKeys fixed = fixed_keys_of(database, space);
  spec.rules.logic = fixed.around(spec.rules.logic);
  spec.rules.initial_value = [fixed, top = space.top()](Bytes name, Level scope) {
    const FixedKeys::Key* key = fixed.find(name, scope, top);
    return key != nullptr ? std::optional(to_bytes(key->initial)) : std::nullopt;
  };
  spec.memory_per_worker = fixed.memory();
}

ServiceSpec spec_of(api::Service service, const NodeSettings& node,
                    const std::shared_ptr<api::Client>& client) {
  check_service(service);
  service.is_valid_record = without_exceptions(service.is_valid_record);
  ServiceSpec spec{.name = service.name,
                   .id = user_service(service.id),
                   .rules = {.logic = logic_of(service, client),
                             .may_defer = service.async_handler != nullptr,
                             .max_deferred = service.max_open_exchanges,
                             .answer_within = service.answer_within,
                             .is_ready = without_exceptions(service.is_ready)},
                   .participate = service.participate,
                   .persistence = static_cast<Persistence>(service.persist),
                   .mapping = mapping_of(service, node.space)};
  if (service.copies > 0) spec.copies = service.copies;
  if (service.max_records > 0) spec.max_records = service.max_records;
  if (service.is_valid_record) {
    spec.rules.is_valid = [is_valid = service.is_valid_record](Bytes key, Bytes value) {
      return is_valid(to_text(key), to_text(value));
    };
  }
  if (const auto* database = std::get_if<api::TtlDatabase>(&service.database))
    add_ttl_database(*database, node, spec);
  if (const auto* database = std::get_if<api::FixedKeysDatabase>(&service.database))
    add_fixed_keys(*database, node.space, spec);
  return spec;
}

}  // namespace

std::shared_ptr<NodeClient> install_services(std::span<const api::Service> services,
                                             NodeSettings& node) {
  if (services.size() > max_user_services)
    throw InputError("a node runs at most {} services of its own", max_user_services);
  auto client = std::make_shared<NodeClient>(node.space);
  for (const api::Service& service : services) {
    try {
      ServiceSpec spec = spec_of(service, node, client);
      for (const ServiceSpec& earlier : node.services) {
        if (earlier.id == spec.id || earlier.name == spec.name)
          throw InputError("another service has its name or id");
      }
      node.services.push_back(std::move(spec));
      client->add_service(service.id, service.on_ready);
    } catch (const InputError& error) {
      throw InputError("service \"{}\": {}", service.name, error.what());
    }
  }
  node.on_serving = [client](const MapSnapshot& map) { client->on_serving(map); };
  return client;
}

}  // namespace peerplane
