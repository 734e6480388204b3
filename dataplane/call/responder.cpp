#include "dataplane/call/responder.hpp"

#include <utility>

#include "dataplane/call/trail.hpp"

namespace peerplane {
namespace {

// How long after its call's deadline a copy of a request may still be on its way.
constexpr Duration frame_lifetime = 5s;

bool is_before(MessageId a, MessageId b) {
  return static_cast<std::int32_t>(a.sequence - b.sequence) < 0;
}

}  // namespace

Service* Responder::service_or_decline(const MessageHeader& header) {
  Service* service = find_service(header.service);
  if (service == nullptr) outbox_.decline(header, {});
  return service;
}

void Responder::serve(std::span<const Message> burst) {
  Service* service = find_service(burst.front().header.service);
  if (service == nullptr) {
    for (const Message& message : burst) service_or_decline(message.header);
    return;
  }
  requests_.resize(burst.size());
  for (std::size_t i = 0; i < burst.size(); ++i)
    requests_[i].read_from(burst[i].header, burst[i].body);
  service->prepare(requests_);
  for (std::size_t i = 0; i < burst.size() && burst.size() > 1; ++i) {
    if (!requests_[i].read_only) exchanges_.prefetch(burst[i].header);
  }
  for (std::size_t i = 0; i < burst.size(); ++i) {
    if (requests_[i].read_only) {
      serve_read(*service, burst[i].header, requests_[i]);
    } else if (Exchange* exchange = admit(burst[i].header, 0)) {
      execute(*service, requests_[i]);
      keep_and_send(*exchange, reply_);
    }
  }
}

// A read leaves no trace unless its answer needs fragments.
void Responder::serve_read(Service& service, const MessageHeader& header, const Request& request) {
  if (header.has(flag::retransmitted)) {
    Exchange* exchange = current(header);
    if (exchange != nullptr && exchange->reply_type == MessageType::answer) {
      return repeat(*exchange, header);
    }
  }
  if (header.has(flag::turned_away) && buffered_bytes_ > 0 &&
      buffered_bytes_ + max_body_size > outbox_.settings().max_buffered) {
    return turn_away(header);
  }
  execute(service, request);
  if (!reply_.deferred() && reply_.body().size() <= max_content_size) {
    outbox_.respond(header, reply_.type(), reply_.body());
  } else if (Exchange* exchange = admit(header, reply_.body().size())) {
    keep_and_send(*exchange, reply_);
  }
}

void Responder::complete(const MessageHeader& ticket, const Reply& reply) {
  Exchange* exchange = current(ticket);
  if (exchange == nullptr || exchange->state != Exchange::State::executing) return;
  exchange->heard_at = outbox_.now();
  keep_and_send(*exchange, reply);
}

void Responder::forget_answers_without_effect(ServiceId service) {
  for (Exchange& exchange : exchanges_.all()) {
    const bool has_answer =
        exchange.state == Exchange::State::replied || exchange.state == Exchange::State::sending;
    if (!has_answer || !exchange.had_no_effect || exchange.request.service != service) continue;
    release_buffers(exchange);
    exchange.reply.clear();
    exchange.state = Exchange::State::replied;
    // Only an origin that is still waiting makes a new attempt. A late duplicate has no effect.
    exchange.reply_type = MessageType::redo;
  }
}

void Responder::execute(Service& service, const Request& request) {
  counters_.executed.add();
  run_request(service, request, outbox_.now(), reply_);
}

// Returns the exchange for a request that is new and has room. Any other request is dealt with.
Exchange* Responder::admit(const MessageHeader& header, std::size_t bytes) {
  Exchange* exchange = exchanges_.find(header);
  if (exchange != nullptr) {
    const MessageId known = exchange->request.id;
    if (is_before(header.id, known)) {
      outbox_.drop(Drop::stale_call);
      return nullptr;
    }
    // A refusal or a redo had no effect, so it binds only the attempt that got it.
    const bool may_try_again =
        exchange->reply_type == MessageType::busy
            ? header.id.attempt >= known.attempt
            : exchange->reply_type != MessageType::answer && header.id.attempt > known.attempt;
    if (header.id.sequence == known.sequence && !may_try_again) {
      repeat(*exchange, header);
      return nullptr;
    }
  }
  const std::size_t replaced = exchange != nullptr ? exchange->charged_bytes : 0;
  // Small writes have a margin of their own, so that transfers cannot crowd them out.
  const std::size_t limit = outbox_.settings().max_buffered * (bytes == 0 ? 2 : 1);
  const bool has_room = buffered_bytes_ - replaced + bytes <= limit;
  if (has_room && exchange == nullptr) exchange = exchanges_.add(header);
  if (!has_room || exchange == nullptr) {
    turn_away(header);
    return nullptr;
  }
  release_buffers(*exchange);
  exchange->request = header;
  exchange->reply_type = MessageType::answer;
  exchange->had_no_effect = false;
  const Instant forget_at =
      outbox_.now() + std::min<Duration>(header.lifetime_s * 1s, longest_call) + frame_lifetime;
  // One that is in use has a wake-up already, no later than its old time.
  if (forget_at < std::exchange(exchange->forget_at, forget_at))
    wakeups_.wake_by(exchange->index, forget_at);
  exchange->began = exchange->heard_at = outbox_.now();
  counters_.exchanges.set(exchanges_.size());
  return exchange;
}

void Responder::turn_away(const MessageHeader& header) {
  counters_.busy.add();
  outbox_.respond(header, MessageType::busy);
}

Exchange* Responder::current(const MessageHeader& header) {
  Exchange* exchange = exchanges_.find(header);
  const bool same = exchange != nullptr && exchange->request.id.sequence == header.id.sequence;
  return same ? exchange : nullptr;
}

void Responder::repeat(Exchange& exchange, const MessageHeader& header) {
  counters_.repeated.add();
  switch (exchange.state) {
    case Exchange::State::receiving:
      exchange.request.id.attempt = std::max(exchange.request.id.attempt, header.id.attempt);
      return send_receipt(exchange);
    case Exchange::State::executing:
      exchange.request.id.attempt = std::max(exchange.request.id.attempt, header.id.attempt);
      return outbox_.respond(header, MessageType::busy);
    case Exchange::State::replied:
      return outbox_.respond(header, exchange.reply_type, exchange.reply_bytes());
    case Exchange::State::sending:
      return;  // The fragments have their own timer.
    case Exchange::State::delivered:
    case Exchange::State::free:
      return outbox_.drop(Drop::stale_call);
  }
}

void Responder::keep_and_send(Exchange& exchange, const Reply& reply) {
  exchange.upload.reset();
  if (reply.deferred()) {
    exchange.state = Exchange::State::executing;
    return charge(exchange, 0);
  }
  exchange.reply.assign(reply.body().begin(), reply.body().end());
  exchange.reply_type = reply.type();
  exchange.had_no_effect = reply.had_no_effect();
  charge(exchange, exchange.reply.size());
  if (exchange.reply.size() <= max_content_size) {
    exchange.state = Exchange::State::replied;
    return outbox_.respond(exchange.request, exchange.reply_type, exchange.reply_bytes());
  }
  exchange.state = Exchange::State::sending;
  exchange.download = std::make_unique<FragmentSender>(exchange.reply_bytes(), exchange.request,
                                                       MessageType::answer_fragment);
  continue_download(exchange);
}

void Responder::receive(const Message& message) {
  const MessageHeader& header = message.header;
  if (header.type == MessageType::request_fragment) return on_request_fragment(message);
  if (header.type == MessageType::answer_receipt) return on_answer_receipt(message);
  if (service_or_decline(header) == nullptr) return;
  if (!header.has(flag::traced)) return on_withheld_request(message);
  outbox_.respond(header, MessageType::answer, extensible_trail(message),
                  pack(TrailStep{outbox_.map().self(), {}}));
}

void Responder::on_withheld_request(const Message& message) {
  Bytes body = message.body;
  std::uint32_t size = 0;
  if (!take(body, size) || size == 0 || size > max_body_size) return outbox_.drop(Drop::malformed);
  if (Exchange* exchange = admit(message.header, size)) {
    exchange->state = Exchange::State::receiving;
    charge(*exchange, size);
    wakeups_.wake_by(exchange->index, forget_time(*exchange));
    send_receipt(*exchange);
  }
}

void Responder::on_request_fragment(const Message& message) {
  const auto fragment = Fragment::parse(message.body);
  if (!fragment) return outbox_.drop(Drop::malformed);
  Exchange* exchange = current(message.header);
  if (exchange == nullptr) return outbox_.drop(Drop::stale_call);
  if (exchange->state != Exchange::State::receiving) return repeat(*exchange, message.header);
  if (fragment->header.body_size != exchange->charged_bytes ||
      (exchange->upload && !exchange->upload->is_for(fragment->header))) {
    return outbox_.drop(Drop::malformed);
  }

  exchange->heard_at = outbox_.now();
  if (!exchange->upload) exchange->upload = std::make_unique<Reassembly>(fragment->header);
  const Reassembly::Progress progress = exchange->upload->add(*fragment);
  if (progress == Reassembly::Progress::corrupt) outbox_.drop(Drop::bad_digest);
  if (progress != Reassembly::Progress::whole) return send_receipt(*exchange);

  // A reply that comes at once stands in for the last receipt.
  const MessageHeader& header = exchange->request;
  if (Service* service = service_or_decline(header)) {
    Request request;
    request.read_from(header, exchange->upload->body(), outbox_.now() - exchange->began);
    service->prepare({&request, 1});
    execute(*service, request);
    if (reply_.deferred()) send_receipt(*exchange);
    keep_and_send(*exchange, reply_);
  }
}

void Responder::send_receipt(const Exchange& exchange) {
  const Receipt receipt = exchange.upload ? exchange.upload->receipt() : Receipt{};
  outbox_.respond(exchange.request, MessageType::request_receipt, bytes_of(receipt));
}

void Responder::on_answer_receipt(const Message& message) {
  Bytes body = message.body;
  Receipt receipt;
  if (!take(body, receipt)) return outbox_.drop(Drop::malformed);
  Exchange* exchange = current(message.header);
  if (exchange == nullptr || !exchange->download) return outbox_.drop(Drop::stale_call);
  exchange->heard_at = outbox_.now();
  exchange->download->on_receipt(receipt, outbox_.now());
  continue_download(*exchange);
}

void Responder::continue_download(Exchange& exchange) {
  if (exchange.download->done()) {
    exchange.state = Exchange::State::delivered;
    return release_buffers(exchange);
  }
  wakeups_.wake_by(exchange.index, exchange.download->transmit(outbox_));
}

void Responder::release_buffers(Exchange& exchange) {
  exchange.upload.reset();
  exchange.download.reset();
  // A short buffer is kept for the slot's next call, so that small writes do not allocate.
  constexpr std::size_t kept_capacity = 64;
  if (exchange.reply.capacity() > kept_capacity) {
    // Assigning an empty one would keep the memory.
    std::destroy_at(&exchange.reply);
    std::construct_at(&exchange.reply);
  }
  charge(exchange, 0);
}

void Responder::charge(Exchange& exchange, std::size_t bytes) {
  buffered_bytes_ += bytes - std::exchange(exchange.charged_bytes, bytes);
}

// A transfer that has had no effect is given up soon after its origin falls silent.
Instant Responder::forget_time(const Exchange& exchange) const {
  const bool is_dispensable =
      exchange.state == Exchange::State::receiving ||
      (exchange.state == Exchange::State::sending && exchange.request.has(flag::read_only));
  return is_dispensable
             ? std::min(exchange.forget_at, exchange.heard_at + outbox_.settings().routing_deadline)
             : exchange.forget_at;
}

void Responder::poll() {
  for (unsigned handled = 0; handled < wakeups_per_turn; ++handled) {
    const auto index = wakeups_.pop_due(outbox_.now());
    if (!index) break;
    Exchange& exchange = exchanges_[*index];
    if (outbox_.now() >= forget_time(exchange)) {
      release_buffers(exchange);
      exchanges_.remove(exchange);
      counters_.exchanges.set(exchanges_.size());
      continue;
    }
    if (exchange.download) continue_download(exchange);
    wakeups_.wake_by(*index, forget_time(exchange));
  }
}

}  // namespace peerplane
