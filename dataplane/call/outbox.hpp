// How one worker's call code sends, and what it knows during one turn of the loop.
#pragma once

#include "dataplane/base/time.hpp"
#include "dataplane/call/settings.hpp"
#include "dataplane/forward/decide.hpp"

namespace peerplane {

// What a worker tells the mesh protocol.
struct MeshNote {
  enum class Kind : std::uint8_t {
    absent,  // `participant` has said that it does not take part.
    join,    // This node takes part in `participant.service` from now on.
    // How an application has ended.
    granted,
    network_full,
    undecided,
  };

  Kind kind = Kind::absent;
  Participant participant;
  std::uint64_t applicant = 0;
  Address address;
};

// Implemented by the worker and by the simulator. It copies the draft and returns without calling
// back. It may lose the message, and then counts that.
class MessageSink {
 public:
  virtual void to_neighbour(NeighbourSlot gateway, const Draft& draft) = 0;
  // Room for a message that the caller writes at once. With null, it uses the above.
  virtual std::byte* room_to_neighbour(NeighbourSlot /*gateway*/, std::size_t /*size*/) {
    return nullptr;
  }
  // To a worker of this node, perhaps the same one.
  virtual void to_worker(unsigned worker, const Draft& draft) = 0;
  virtual void to_mesh(const MeshNote& note) = 0;

 protected:
  ~MessageSink() = default;
};

class Outbox {
 public:
  Outbox(const CallSettings& settings, MessageSink& sink, DropCounters& drops)
      : settings_(settings), sink_(sink), drops_(drops) {}

  void begin_turn(const MapSnapshot& map, Instant now) {
    map_ = &map;
    now_ = now;
  }

  const CallSettings& settings() const { return settings_; }
  const MapSnapshot& map() const { return *map_; }
  Instant now() const { return now_; }
  MessageSink& sink() { return sink_; }
  void drop(Drop cause, std::uint64_t frames = 1) { drops_.count(cause, frames); }

  // Sends a new message from this node towards its target.
  void send(Draft draft) {
    MessageHeader& header = draft.header;
    header.origin = map_->self();
    header.hop_limit = settings_.hop_limit;
    if (header.target == map_->self()) {
      const unsigned worker = worker_of(header, settings_.workers);
      return worker < settings_.workers ? sink_.to_worker(worker, draft) : drop(Drop::stale_call);
    }
    const NeighbourSlot gateway =
        map_->gateway_for(map_->gateways(header.target, header.level), header.flow);
    return gateway != no_neighbour ? sink_.to_neighbour(gateway, draft) : drop(Drop::no_route);
  }

  // Sends a message of the same call to the node that sent `received`.
  void respond(const MessageHeader& received, MessageType type, Bytes head = {}, Bytes tail = {}) {
    if (tail.empty() && received.origin != map_->self() && respond_in_place(received, type, head))
      return;
    Draft draft{received, head, tail};
    draft.header.type = type;
    draft.header.level = {};
    draft.header.target = received.origin;
    send(draft);
  }

  // Tells the origin of `request` that our own g-node of this level does not participate.
  void decline(const MessageHeader& request, Level level) {
    respond(request, MessageType::non_participation, pack(map_->space().gnode(map_->self(), level)),
            bytes_of(map_->own_generation(level)));
  }

 private:
  // A header that is changed field by field and then copied stalls the copy. That cost a sixth of a
  // GET, so here it is copied first.
  bool respond_in_place(const MessageHeader& received, MessageType type, Bytes body) {
    const NeighbourSlot gateway =
        map_->gateway_for(map_->gateways(received.origin, {}), received.flow);
    std::byte* room = gateway == no_neighbour
                          ? nullptr
                          : sink_.room_to_neighbour(gateway, sizeof received + body.size());
    if (room == nullptr) return false;
    store(room, received);
    store(room + offsetof(MessageHeader, type), type);
    store(room + offsetof(MessageHeader, level), Level{});
    store(room + offsetof(MessageHeader, exclusion_count), std::uint8_t{0});
    store(room + offsetof(MessageHeader, hop_limit), settings_.hop_limit);
    store(room + offsetof(MessageHeader, body_size), static_cast<std::uint16_t>(body.size()));
    store(room + offsetof(MessageHeader, target), received.origin);
    store(room + offsetof(MessageHeader, origin), map_->self());
    copy_bytes(room + sizeof received, body);
    return true;
  }

  const MapSnapshot* map_ = nullptr;
  Instant now_;
  CallSettings settings_;
  MessageSink& sink_;
  DropCounters& drops_;
};

}  // namespace peerplane
