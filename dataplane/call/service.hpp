// The serving side of a call, as a service's author sees it. Each worker has its own instance of a
// service, and calls it from its own thread only.
#pragma once

#include <cstdint>
#include <span>
#include <string_view>

#include "dataplane/base/time.hpp"
#include "dataplane/wire/message.hpp"

namespace peerplane {

// Of a request or an answer: a value of 1 MiB, with room for its key and fields.
inline constexpr std::size_t max_body_size = (1 << 20) + 4096;

struct Request {
  Bytes body;  // Unchecked, and valid only during the call into the service.
  Address origin;
  // The origin may have it executed more than once, so it must change nothing.
  bool read_only = false;
  // It has been sent before, so another node may have executed it.
  bool repeated = false;
  Duration age{};  // Since the call began, but for the time on the wire.
  // Copy it to reply later. Null for a call of this very worker: deferring that only has it come
  // again with a ticket.
  const MessageHeader* ticket = nullptr;
  MessageId local_id;      // Without a ticket: for Reply::hold().
  std::uint64_t note = 0;  // Carried from prepare() to execute().

  bool is_passed_on() const { return ticket != nullptr && ticket->has(flag::passed_on); }

  void read_from(const MessageHeader& header, Bytes bytes, Duration waited = {}) {
    body = bytes;
    origin = header.origin;
    read_only = header.has(flag::read_only);
    repeated = header.has(flag::retransmitted) || header.id.attempt > 1;
    age = header.age_ms * 1ms + waited;
    ticket = &header;
    note = 0;
  }
};

// Exactly one of its outcomes is chosen for each request; the default is an empty answer.
class Reply {
 public:
  // Returns `size` bytes, at most max_body_size, for the service to fill.
  MutableBytes answer(std::size_t size) {
    if (size > storage_.size()) storage_.resize(size);
    type_ = MessageType::answer;
    size_ = size;
    had_no_effect_ = false;
    return {storage_.data(), size};
  }
  // Nothing was done, and the origin should ask the next node.
  void refuse(std::string_view reason) {
    reason = reason.substr(0, max_content_size);
    copy_bytes(answer(reason.size()).data(), to_bytes(reason));
    type_ = MessageType::refusal;
  }
  // Nothing was done, and the origin should start again without its exclusions.
  void redo() {
    answer(0);
    type_ = MessageType::redo;
  }

  // Nothing was done, and the origin should ask this node again shortly.
  void busy() {
    answer(0);
    type_ = MessageType::busy;
  }
  // The service will give the reply to Responder::complete, within the call's lifetime.
  void defer() {
    answer(0);
    type_ = MessageType::progress;
  }

  // For a request without a ticket. It has been executed, and the service will give its answer to
  // Caller::release.
  void hold() {
    answer(0);
    type_ = MessageType::request_receipt;
  }
  bool is_held() const { return type_ == MessageType::request_receipt; }

  // Of an answer to a write. See Responder::forget_answers_without_effect.
  void mark_no_effect() { had_no_effect_ = true; }
  bool had_no_effect() const { return had_no_effect_; }

  bool deferred() const { return type_ == MessageType::progress; }
  MessageType type() const { return type_; }
  Bytes body() const { return {storage_.data(), size_}; }

 private:
  MessageType type_ = MessageType::answer;
  bool had_no_effect_ = false;
  std::size_t size_ = 0;
  Buffer storage_;
};

class Service {
 public:
  virtual ~Service() = default;

  // Sees a burst before any of it is executed, to hash keys and prefetch. It changes nothing: some
  // of the requests may turn out to be duplicates.
  virtual void prepare(std::span<Request> /*burst*/) {}
  virtual void execute(const Request& request, Instant now, Reply& reply) = 0;
  // This worker had no turn for so long that other nodes may have taken it for dead.
  virtual void on_stall() {}
  // A bounded slice of background work. Returns when it next has any.
  virtual Instant poll(Instant /*now*/) { return never; }
};

}  // namespace peerplane
