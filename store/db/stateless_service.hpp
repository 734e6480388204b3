// A service with no database. It takes the same requests as one that has, so that a client need
// not know the difference, and shows its logic a record that is always absent.
#pragma once

#include "dataplane/call/endpoint.hpp"
#include "store/db/record_logic.hpp"

namespace peerplane {

class StatelessService final : public Service {
 public:
  StatelessService(const Endpoint& endpoint, const KeySpace& keys, RecordLogic logic)
      : endpoint_(endpoint), keys_(keys), logic_(std::move(logic)) {}

  void execute(const Request& request, Instant now, Reply& reply) override {
    const auto parsed = ClientRequest::parse(request.body);
    if (!parsed || !needs_logic(parsed->head.operation)) {
      write_answer(reply, Outcome::bad_request);
      return;
    }
    KeyState absent;
    if (logic_({KeySpace::without_prefix(parsed->key), keys_.destination(parsed->key).scope,
                parsed->value, request.read_only, now, now.time_since_epoch(), &endpoint_.map()},
               absent, reply)) {
      reject(reply, "the service has no database to keep a record in");
    }
  }

 private:
  const Endpoint& endpoint_;
  KeySpace keys_;
  RecordLogic logic_;
};

}  // namespace peerplane
