// Everything that shapes one node, and the settings of its parts that follow from it.
#pragma once

#include <string>

#include "control/mesh/settings.hpp"
#include "dataplane/base/hash.hpp"
#include "dataplane/call/settings.hpp"
#include "store/db/settings.hpp"
#include "store/db/ttl_client.hpp"

namespace peerplane {

struct NodeSettings {
  AddressSpace space;
  Address address;
  std::string network_name = "peerplane";
  LinkId links = 0;
  unsigned workers = 1;

  Duration hello = 100ms;
  Duration hold = 500ms;
  CallSettings calls;  // Its worker, workers, routing_deadline and stall are filled in.

  std::vector<ServiceId> other_services;  // The owner adds these to each worker's endpoint.
  bool stores = true;
  std::size_t max_records = SIZE_MAX;  // Of all workers together.
  TtlLimits ttl;
  DatabaseSettings database;  // Its max_ttl, hello, run and shard are filled in.
  Duration clock_offset{};    // Of this node's wall clock, for simulations.

  // Seeds h_p, and tells networks apart.
  std::uint64_t network_id() const { return hash_bytes(to_bytes(network_name), 0); }

  MeshSettings mesh() const {
    std::vector<ServiceId> services = other_services;
    if (stores) services.push_back(store_service);
    return {.space = space,
            .self = address,
            .network_id = network_id(),
            .links = links,
            .services = services,
            .hello = hello,
            .hold = hold};
  }

  // `seed` is the node's.
  DatabaseSettings database_of(unsigned worker, std::uint64_t seed) const {
    DatabaseSettings settings = database;
    settings.max_ttl = ttl.max_ttl;
    settings.hello = hello;
    settings.run = static_cast<std::uint32_t>(seed);
    settings.shard = {max_records / workers + (worker < max_records % workers ? 1 : 0),
                      mix_bits(seed + worker)};
    return settings;
  }

  CallSettings calls_of(unsigned worker) const {
    CallSettings settings = calls;
    settings.worker = worker;
    settings.workers = workers;
    settings.routing_deadline = 4 * hold;
    settings.stall = hold;
    return settings;
  }
};

}  // namespace peerplane
