// Sends one large body under a congestion window: additive increase, multiplicative decrease,
// and selective retransmission. Its owner decides when to give up.
#pragma once

#include <array>
#include <optional>

#include "dataplane/call/fragment.hpp"
#include "dataplane/call/outbox.hpp"
#include "dataplane/call/round_trip.hpp"

namespace peerplane {

class FragmentSender {
 public:
  // `body` outlives this. Fragments go as messages of `type` to the sender of `peer`.
  FragmentSender(Bytes body, const MessageHeader& peer, MessageType type);

  void on_receipt(const Receipt& receipt, Instant now);
  // Sends what the window allows, and returns when to be called again if no receipt comes.
  Instant transmit(Outbox& outbox);

  bool done() const { return done_; }
  Address receiver() const { return peer_.origin; }

 private:
  static constexpr double first_window = 16;
  static constexpr double least_window = 4;
  // A fragment is lost once one sent this many places after it has arrived.
  static constexpr std::uint32_t reordering_allowance = 3;

  enum class State : std::uint8_t { in_flight, lost, arrived };
  struct Sent {
    Instant at;
    std::uint32_t order = 0;
    State state = State::in_flight;
    bool repeated = false;
  };

  Sent& sent(std::uint32_t index) { return sent_[index % fragment_span]; }
  void send(std::uint32_t index, Outbox& outbox);
  void continue_from(std::uint32_t index);
  void lose(Sent& fragment);

  Bytes body_;
  MessageHeader peer_;
  MessageType type_;
  std::uint64_t digest_;
  std::uint32_t count_;
  std::uint32_t complete_ = 0;  // Everything before it has arrived.
  std::uint32_t next_ = 0;      // Nothing from it on has been sent.
  std::uint32_t in_flight_ = 0;
  std::uint32_t last_order_ = 0;
  std::uint32_t newest_arrived_ = 0;
  std::uint32_t backed_off_at_ = 0;  // Losses up to this order have been paid for.
  bool done_ = false;
  double window_ = first_window;
  unsigned timeouts_ = 0;
  Instant timeout_at_ = never;
  RoundTrip round_trip_;
  std::array<Sent, fragment_span> sent_{};
};

}  // namespace peerplane
