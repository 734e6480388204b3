// Every way out of one worker: its own transmit queues, and the queues to other workers. Frames
// gather here during a burst and leave together.
#pragma once

#include <optional>
#include <span>

#include "dataplane/call/outbox.hpp"
#include "dataplane/io/switchboard.hpp"
#include "dataplane/io/transmit_queue.hpp"

namespace peerplane {

struct TrafficCounters {
  Counter received;
  Counter forwarded;
  Counter delivered;
  Counter transmitted;
  Counter handed_over;
};

class Egress final : public MessageSink {
 public:
  static constexpr std::size_t data_backlog = 1024;
  static constexpr std::size_t control_backlog = 256;

  Egress(unsigned worker, Switchboard& board, std::span<const std::unique_ptr<Port>> ports,
         const MbufPool& data_pool, const MbufPool& control_pool, DropCounters& drops,
         TrafficCounters& traffic);

  void use_map(const PublishedMap& map) { map_ = &map; }

  // These take the frame over.
  void forward(NeighbourSlot gateway, rte_mbuf* frame, std::uint16_t flow) {
    const PublishedMap::NextHop& next = map_->next_hops[gateway];
    if (map_->keys) return forward_sealed(next, frame, flow);
    next.envelope.stamp(frame_of(frame).data(), frame->data_len, flow);
    transmit(next.link, frame);
  }
  void transmit(LinkId link, rte_mbuf* frame) {
    Exit& exit = exits_[link];
    exit.data ? exit.data->push(frame) : hand_over(exit.owner, {frame, link});
  }
  void hand_over(unsigned worker, Handover handover);

  void to_neighbour(NeighbourSlot gateway, const Draft& draft) override;
  void to_worker(unsigned worker, const Draft& draft) override;
  void to_mesh(const MeshNote& note) override;
  // For a link whose first queue is this worker's.
  void transmit_control(const ControlFrame& frame);

  void flush();
  // Returns whether frames still wait for a device.
  bool expire_stalled(Instant now);

 private:
  struct Exit {
    unsigned owner = 0;  // Of the queue used, if this worker has none on the link.
    std::optional<TransmitQueue> data;
    std::optional<TransmitQueue> control;
    const Port* port = nullptr;
  };

  void forward_sealed(const PublishedMap::NextHop& next, rte_mbuf* frame, std::uint16_t flow);
  rte_mbuf* write(const Draft& draft);

  const PublishedMap* map_ = nullptr;
  std::vector<Exit> exits_;                     // By link.
  std::vector<std::vector<Handover>> batches_;  // By worker.
  std::uint64_t filled_batches_ = 0;            // A bit for each.
  unsigned worker_;
  Switchboard& board_;
  const MbufPool& data_pool_;
  const MbufPool& control_pool_;
  DropCounters& drops_;
  TrafficCounters& traffic_;
};

}  // namespace peerplane
