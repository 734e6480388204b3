#include "dataplane/call/fragment_sender.hpp"

#include "dataplane/base/hash.hpp"

namespace peerplane {

FragmentSender::FragmentSender(Bytes body, const MessageHeader& peer, MessageType type)
    : body_(body),
      peer_(peer),
      type_(type),
      digest_(hash_bytes(body, 0)),
      count_(fragment_count(body.size())) {}

void FragmentSender::on_receipt(const Receipt& receipt, Instant now) {
  if (receipt.digest == 0 && newest_arrived_ != 0) return continue_from(0);
  if (receipt.digest != digest_) return;
  if (receipt.complete >= count_) {
    done_ = true;
    return;
  }
  if (receipt.complete > next_) continue_from(static_cast<std::uint32_t>(receipt.complete));

  for (std::uint32_t index = complete_; index < next_; ++index) {
    Sent& fragment = sent(index);
    const std::uint64_t offset = index - receipt.complete;
    const bool arrived =
        index < receipt.complete || (offset < fragment_span && (receipt.beyond >> offset & 1) != 0);
    if (!arrived || fragment.state == State::arrived) continue;
    if (fragment.state == State::in_flight) --in_flight_;
    if (!fragment.repeated) round_trip_.measure(now - fragment.at);
    fragment.state = State::arrived;
    newest_arrived_ = std::max(newest_arrived_, fragment.order);
    // It doubles each round trip until the first loss, and from then on grows by one.
    window_ = std::min<double>(fragment_span, window_ + (backed_off_at_ == 0 ? 1 : 1 / window_));
    timeouts_ = 0;
    timeout_at_ = never;
  }
  while (complete_ < next_ && sent(complete_).state == State::arrived) ++complete_;
  for (std::uint32_t index = complete_; index < next_; ++index) {
    if (sent(index).order + reordering_allowance <= newest_arrived_) lose(sent(index));
  }
  // Everything was acknowledged at some time, yet the receiver does not have it all.
  if (complete_ == count_) continue_from(0);
}

void FragmentSender::continue_from(std::uint32_t index) {
  complete_ = next_ = index;
  in_flight_ = newest_arrived_ = 0;
}

void FragmentSender::lose(Sent& fragment) {
  if (fragment.state != State::in_flight) return;
  fragment.state = State::lost;
  --in_flight_;
  if (fragment.order > backed_off_at_) {
    window_ = std::max(least_window, window_ / 2);
    backed_off_at_ = last_order_;
  }
}

Instant FragmentSender::transmit(Outbox& outbox) {
  if (done()) return never;
  if (outbox.now() >= timeout_at_) {
    for (std::uint32_t index = complete_; index < next_; ++index) lose(sent(index));
    window_ = least_window;
    ++timeouts_;
    timeout_at_ = never;
  }
  const std::uint32_t end = std::min(count_, complete_ + fragment_span);
  for (std::uint32_t index = complete_; index < end && in_flight_ + 1 <= window_; ++index) {
    if (index == next_ || sent(index).state == State::lost) send(index, outbox);
  }
  if (timeout_at_ == never) timeout_at_ = outbox.now() + round_trip_.timeout(timeouts_);
  return timeout_at_;
}

void FragmentSender::send(std::uint32_t index, Outbox& outbox) {
  sent(index) = {outbox.now(), ++last_order_, State::in_flight, index < next_};
  next_ = std::max(next_, index + 1);
  ++in_flight_;
  const FragmentHeader header{digest_, static_cast<std::uint32_t>(body_.size()), index};
  const Bytes rest = body_.subspan(index * fragment_size);
  outbox.respond(peer_, type_, bytes_of(header), rest.first(std::min(rest.size(), fragment_size)));
}

}  // namespace peerplane
