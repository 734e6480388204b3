// One worker's end of all calls: those it starts, and those it serves. Owned by that worker.
//
// Its driver calls begin_turn() before anything else whenever the time or the map has moved, and
// poll() no later than the last poll() asked and after any other use.
#pragma once

#include "dataplane/call/caller.hpp"
#include "dataplane/call/mailbox.hpp"
#include "dataplane/call/prober.hpp"
#include "dataplane/call/responder.hpp"

namespace peerplane {

// The work of an endpoint's owner that belongs to no service.
class EndpointOwner {
 public:
  virtual void on_notification(Bytes body) = 0;
  virtual Instant poll() = 0;

 protected:
  ~EndpointOwner() = default;
};

class Endpoint {
 public:
  // `epoch` must differ from that of this worker's previous run: choose it at random.
  Endpoint(const CallSettings& settings, MessageSink& sink, DropCounters& drops,
           std::uint32_t epoch)
      : outbox_(settings, sink, drops),
        caller_(outbox_, services_, epoch),
        responder_(outbox_, services_),
        prober_(outbox_, caller_) {}
  Endpoint(const Endpoint&) = delete;
  Endpoint& operator=(const Endpoint&) = delete;

  ~Endpoint() { mailbox_->close(); }

  void set_owner(EndpointOwner& owner) { owner_ = &owner; }
  void add_service(ServiceId id, Service& service) { services_.add(id, service); }

  // `map` stays valid until the next turn begins.
  void begin_turn(const MapSnapshot& map, Instant now) {
    pulse(now);
    outbox_.begin_turn(map, now);
    if (map.self() != self_ || map.state().revision != revision_) [[unlikely]] {
      on_new_terms(map);
    }
  }
  // Shows that the worker is running. This or a turn must come more often than settings.stall.
  void pulse(Instant now) {
    if (last_pulse_ != never && now - last_pulse_ > outbox_.settings().stall) [[unlikely]] {
      on_stall(now);
    }
    last_pulse_ = now;
  }
  const MapSnapshot& map() const { return outbox_.map(); }
  Instant now() const { return outbox_.now(); }

  // Messages that decide() delivered, or that a MessageSink passed, to this worker.
  void receive(std::span<const Message> burst);
  // Carries out a verdict of forward_and_report, report_failure or report_non_participation.
  void assist(const Verdict& verdict, const Message& message);
  Instant poll();

  // One frame to the worker that made the request with this ticket, however long ago.
  void notify(const MessageHeader& ticket, Bytes body) {
    outbox_.respond(ticket, MessageType::notification, body);
  }
  // Any thread may use it. Its jobs run in poll().
  const std::shared_ptr<Mailbox>& mailbox() const { return mailbox_; }

  Caller& caller() { return caller_; }
  const Caller& caller() const { return caller_; }
  const CallSettings& settings() const { return outbox_.settings(); }
  // Has this node take part in a service that is already added, from now on.
  void announce(ServiceId id) { tell_mesh({MeshNote::Kind::join, {{}, id}}); }
  void tell_mesh(const MeshNote& note) { outbox_.sink().to_mesh(note); }
  Responder& responder() { return responder_; }
  const Responder& responder() const { return responder_; }

 private:
  void on_stall(Instant now);
  void on_new_terms(const MapSnapshot& map);

  Instant last_pulse_ = never;
  Instant deaf_until_;
  Address self_;
  Revision revision_ = Revision::first;
  EndpointOwner* owner_ = nullptr;
  std::shared_ptr<Mailbox> mailbox_ = std::make_shared<Mailbox>();
  Outbox outbox_;
  ServiceTable services_;
  Caller caller_;
  Responder responder_;
  Prober prober_;
};

}  // namespace peerplane
