// A service's handler, as the logic of its records.
#pragma once

#include "control/api/peerplane/service.hpp"
#include "store/db/record_logic.hpp"

namespace peerplane {

// The service has one of its two handlers. `client` is what its exchanges give.
RecordLogic logic_of(const api::Service& service, std::shared_ptr<api::Client> client);

}  // namespace peerplane
