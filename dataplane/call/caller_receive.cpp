#include "dataplane/call/caller.hpp"

namespace peerplane {

Caller::OpenCall* Caller::find(const MessageHeader& header) {
  if (header.epoch != epoch_ || header.id.slot >= slots_.size()) return nullptr;
  OpenCall& call = *slots_[header.id.slot];
  const bool waiting = call.observer != nullptr && call.aim.has_value();
  const bool is_same = call.id.sequence == header.id.sequence && call.to.service == header.service;
  return waiting && is_same ? &call : nullptr;
}

void Caller::receive(const Message& message) {
  const MessageHeader& header = message.header;
  OpenCall* call = find(header);
  // A redo may take back an answer that had no effect, and overtake it on the way.
  if (call != nullptr && header.id.attempt <= call->redone_attempt) call = nullptr;
  if (header.type == MessageType::answer_fragment) return on_answer_fragment(call, message);
  if (call == nullptr) return outbox_.drop(Drop::stale_call);
  // An answer settles the call even if it is to an earlier attempt: the request took effect.
  if (header.type == MessageType::answer) return on_answer(*call, message);
  if (header.id.attempt != call->id.attempt) return outbox_.drop(Drop::stale_call);

  switch (header.type) {
    case MessageType::request_receipt:
      return on_request_receipt(*call, message);
    case MessageType::refusal:
      if (!outbox_.map().space().is_valid(header.origin)) return outbox_.drop(Drop::malformed);
      return on_refusal(*call, header.origin, message.body);
    case MessageType::redo:
      call->redone_attempt = header.id.attempt;
      drop_download(*call);
      return redo(*call);
    case MessageType::busy:
      call->flags |= flag::turned_away;
      return on_heard(*call, header.origin);
    default:
      return on_notice(*call, message);
  }
}

void Caller::on_answer(OpenCall& call, const Message& message) {
  const MessageHeader& header = message.header;
  // The flags are echoed, so an answer to the first transmission is known as such.
  if (header.id.attempt == call.id.attempt && !header.has(flag::retransmitted | flag::withheld) &&
      (call.flags & flag::turned_away) == 0) {
    round_trip(call).measure(outbox_.now() - call.first_sent);
  }
  finish(call, {CallStatus::answered, header.origin, message.body});
}

// The hash node is alive and knows of the call, so there is nothing to exclude or to hurry.
void Caller::on_heard(OpenCall& call, Address hash_node) {
  const GNode node{hash_node, {}};
  const AddressSpace& space = outbox_.map().space();
  if (!space.is_valid(node) || !space.contains(*call.aim, node)) return;
  call.deepest = node;
  call.retransmit_at = outbox_.now() + round_trip(call).timeout(call.transmissions);
  postpone_exclusion(call);
}

void Caller::on_notice(OpenCall& call, const Message& message) {
  const AddressSpace& space = outbox_.map().space();
  Bytes body = message.body;
  PackedGNode packed;
  if (!take(body, packed) || !space.is_valid(unpack(packed))) return outbox_.drop(Drop::malformed);
  const GNode gnode = unpack(packed);
  if (!space.contains(*call.aim, gnode)) return outbox_.drop(Drop::stale_call);

  // An earlier transmission may have got through.
  if (message.header.type != MessageType::progress && call.transmissions > 1 &&
      (call.flags & flag::read_only) == 0) {
    call.undetermined = true;
  }
  if (message.header.type == MessageType::failure) return exclude(call, gnode);
  if (message.header.type == MessageType::non_participation) {
    Participant absent{gnode, call.to.service};
    if (take(body, absent.generation) && outbox_.map().visible(absent.service).sees(gnode)) {
      outbox_.sink().to_mesh({MeshNote::Kind::absent, absent});
    }
    return exclude(call, gnode, /*absent=*/true);
  }
  // Every retransmission reports the same g-nodes again. Only news restarts the deadline: a deeper
  // aim, or another one because the map there has changed.
  if (space.contains(gnode, call.deepest)) return;
  call.deepest = gnode;
  postpone_exclusion(call);
}

void Caller::on_request_receipt(OpenCall& call, const Message& message) {
  const MessageHeader& header = message.header;
  Bytes body = message.body;
  Receipt receipt;
  if (!take(body, receipt) || call.request.empty()) return outbox_.drop(Drop::malformed);

  if (call.upload && call.upload->receiver() != header.origin) {
    // Another node asks for it, because the map has changed. Late receipts do not switch back.
    if (receipt.digest != 0) return outbox_.drop(Drop::stale_call);
    call.upload.reset();
  }
  if (!call.upload) {
    call.upload =
        std::make_unique<FragmentSender>(call.request, header, MessageType::request_fragment);
  }
  on_heard(call, header.origin);
  call.upload->on_receipt(receipt, outbox_.now());
  schedule(call, call.upload->transmit(outbox_));
}

void Caller::on_answer_fragment(OpenCall* call, const Message& message) {
  const MessageHeader& header = message.header;
  const auto fragment = Fragment::parse(message.body);
  if (!fragment) return outbox_.drop(Drop::malformed);
  const auto acknowledge = [&](const Receipt& receipt) {
    outbox_.respond(header, MessageType::answer_receipt, bytes_of(receipt));
  };
  if (call == nullptr) {
    acknowledge({fragment->header.digest, all_fragments});
    return outbox_.drop(Drop::stale_call);
  }

  call->upload.reset();
  on_heard(*call, header.origin);
  if (call->download && !call->download->is_for(fragment->header)) {
    // Two nodes are answering. The one that the request is aimed at now is the one to wait for.
    if (call->deepest != GNode{header.origin, {}}) return outbox_.drop(Drop::stale_call);
    drop_download(*call);
  }
  if (!call->download) {
    if (download_bytes_ + fragment->header.body_size > outbox_.settings().max_buffered) {
      return outbox_.drop(Drop::reassembly_full);
    }
    call->download = std::make_unique<Reassembly>(fragment->header);
    download_bytes_ += fragment->header.body_size;
  }
  const Reassembly::Progress progress = call->download->add(*fragment);
  acknowledge(call->download->receipt());
  if (progress == Reassembly::Progress::corrupt) outbox_.drop(Drop::bad_digest);
  if (progress == Reassembly::Progress::whole) {
    finish(*call, {CallStatus::answered, header.origin, call->download->body()});
  }
}

void Caller::drop_download(OpenCall& call) {
  if (call.download) download_bytes_ -= call.download->body().size();
  call.download.reset();
}

}  // namespace peerplane
