// The services that are built in, and the range that is left for users' own.
#pragma once

#include "dataplane/wire/message.hpp"

namespace peerplane {

inline constexpr ServiceId store_service{1};
// Every node takes part in it, so it is never announced.
inline constexpr ServiceId coordinator_service{3};
inline constexpr ServiceId backup_service{5};

// A database takes two ids. The participants of the second are those of the first that hold
// records, or have done since they started.
constexpr ServiceId holders_of(ServiceId database) {
  return static_cast<ServiceId>(static_cast<std::uint16_t>(database) + 1);
}

inline constexpr std::uint16_t max_user_service = 30'000;

constexpr ServiceId user_service(std::uint16_t number) {
  return static_cast<ServiceId>(255 + 2 * number);
}

// For the store and for any service of a user's, which may have a database.
constexpr bool may_have_records(ServiceId service) {
  return service == store_service ||
         (service >= user_service(1) && static_cast<std::uint16_t>(service) % 2 == 1);
}

constexpr std::uint16_t number_of(ServiceId user) {
  return static_cast<std::uint16_t>((static_cast<int>(user) - 255) / 2);
}

}  // namespace peerplane
