// The hash node's side of calls on one worker: executes each request at most once, and gives a
// repeated request the first reply.
#pragma once

#include "dataplane/base/wakeup_heap.hpp"
#include "dataplane/call/exchange_table.hpp"
#include "dataplane/call/service_table.hpp"

namespace peerplane {

struct ResponderCounters {
  Counter executed;
  Counter repeated;
  Counter busy;
  Counter exchanges;  // Now.
};

class Responder {
 public:
  static constexpr std::size_t max_burst = 256;

  Responder(Outbox& outbox, const ServiceTable& services)
      : outbox_(outbox), services_(services), exchanges_(outbox.settings()) {}

  // Whether the whole request is in the message, so that it can be part of a burst.
  static bool is_complete_request(const MessageHeader& header) {
    return header.type == MessageType::request && !header.has(flag::traced | flag::withheld);
  }
  // At most max_burst complete requests, all for one service.
  void serve(std::span<const Message> burst);
  // Any other message towards the hash node.
  void receive(const Message& message);
  // Gives the reply that a service deferred. Not from within Service::execute.
  void complete(const MessageHeader& ticket, const Reply& reply);
  // Before a run of complete(), so that their cache misses overlap.
  void prefetch(const MessageHeader& ticket) { exchanges_.prefetch(ticket); }
  // For a service whose keys may now be served elsewhere. A write that changed nothing here left no
  // trace, so a retransmission may take effect there. Our answer must then not be sent again.
  void forget_answers_without_effect(ServiceId service);
  void poll();
  Instant due() const { return wakeups_.earliest(); }

  const ResponderCounters& counters() const { return counters_; }

 private:
  Service* find_service(ServiceId id) const {
    return outbox_.map().participates(id) ? services_.find(id) : nullptr;
  }
  Service* service_or_decline(const MessageHeader& header);
  void serve_read(Service& service, const MessageHeader& header, const Request& request);
  void execute(Service& service, const Request& request);
  Exchange* admit(const MessageHeader& header, std::size_t bytes);
  void turn_away(const MessageHeader& header);
  Exchange* current(const MessageHeader& header);
  void repeat(Exchange& exchange, const MessageHeader& header);
  void keep_and_send(Exchange& exchange, const Reply& reply);
  void on_withheld_request(const Message& message);
  void on_request_fragment(const Message& message);
  void on_answer_receipt(const Message& message);
  void send_receipt(const Exchange& exchange);
  void continue_download(Exchange& exchange);
  void release_buffers(Exchange& exchange);
  Instant forget_time(const Exchange& exchange) const;
  void charge(Exchange& exchange, std::size_t bytes);

  Outbox& outbox_;
  const ServiceTable& services_;
  ExchangeTable exchanges_;
  WakeupHeap wakeups_;
  std::size_t buffered_bytes_ = 0;
  Reply reply_;
  std::vector<Request> requests_;
  ResponderCounters counters_;
};

}  // namespace peerplane
