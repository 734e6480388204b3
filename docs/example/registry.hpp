// A name registry: the first to claim a name owns it, for as long as it renews its lease.
#pragma once

#include <peerplane/service.hpp>

#include <stdexcept>

namespace registry {

namespace api = peerplane::api;

inline constexpr std::uint16_t service_id = 1;
inline constexpr std::chrono::minutes lease{10};

// The key is the name. An empty body asks who owns it; any other claims it for that owner.
inline std::string handle(const api::Request& request, api::Record& record) {
  if (!request.body.empty()) {
    if (record.value && *record.value != request.body) {
      throw std::runtime_error("the name belongs to " + *record.value);
    }
    record = {std::string(request.body), lease};
  }
  if (!record.value) throw std::runtime_error("the name is free");
  return *record.value;
}

inline api::Service service() {
  return {.name = "registry",
          .id = service_id,
          .database = api::TtlDatabase{},
          .handler = handle,
          .persist = api::Persist::second};
}

inline api::Call claim(std::string name, std::string owner) {
  return {.service = service_id, .key = std::move(name), .body = std::move(owner)};
}

inline api::Call look_up(std::string name) {
  return {.service = service_id, .key = std::move(name), .read_only = true};
}

inline api::WatchedKey owner_of(std::string name) {
  return {.service = service_id, .key = std::move(name)};
}

inline std::string describe(const api::Event& event) {
  if (!event.cause.empty()) return "the owner is not known: " + event.cause;
  return "the owner is now " + event.value.value_or("nobody");
}

}  // namespace registry
