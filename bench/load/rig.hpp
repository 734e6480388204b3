// The generator's ports, and the nodes through which it is a member of the mesh. Everything runs
// on one lcore, so that the generator takes a single core.
//
// A workload writes its own frames and claims those that come back. All other frames go to the
// nodes, which keep adjacencies and forward as any node does, and store nothing.
#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "control/config/config.hpp"
#include "control/node/node.hpp"
#include "dataplane/io/eal.hpp"
#include "dataplane/io/port.hpp"
#include "dataplane/wire/envelope.hpp"

namespace peerplane::bench {

class Rig {
 public:
  using MemberId = std::size_t;

  explicit Rig(const Config& config);
  ~Rig();

  // Runs `body` on the lcore, and passes on what it throws. All below is for use within it.
  void run(const std::function<void()>& body);

  // A node whose links are these ports, and then `inner_links` more, to be joined by wire().
  MemberId add_member(Address address, std::span<const LinkId> ports, LinkId inner_links = 0);
  void wire(MemberId a, LinkId a_link, MemberId b, LinkId b_link);
  Node& member(MemberId id);

  const NodeSettings& settings() const { return settings_; }
  LinkId port_count() const { return static_cast<LinkId>(ports_.size()); }
  const Port& port(LinkId id) const { return *ports_[id]; }
  const MbufPool& pool() const { return *pool_; }

  // Takes the frames over. Returns how many the port accepted.
  std::size_t transmit(LinkId port, Burst frames);

  // Receives one burst from every port. `claim(port, message)` returns whether the message was the
  // workload's; `on_burst()` comes just before. Returns the number of frames.
  template <typename OnBurst, typename Claim>
  std::size_t receive(OnBurst on_burst, Claim claim) {
    std::size_t total = 0;
    for (LinkId id = 0; id < port_count(); ++id) {
      std::array<rte_mbuf*, burst_size> room;
      const Burst burst = ports_[id]->receive(0, room);
      if (burst.empty()) continue;
      on_burst();
      for (rte_mbuf* frame : burst) {
        MutableBytes payload;
        if (Envelope::open(frame_of(frame), payload) || check_link_header(payload)) continue;
        Message message;
        const bool is_call =
            !parse_message(payload.subspan(sizeof(LinkHeader)), settings_.space, message);
        if (!is_call || !claim(id, message)) pass_to_member(id, frame_of(frame), payload);
      }
      free_mbufs(burst);
      total += burst.size();
    }
    rcu_.quiescent(0);
    return total;
  }

  // Runs the nodes' timers. Call it about every millisecond.
  void tend(Instant now);
  // Serves the nodes alone until `ready` holds, or throws that `what` did not happen.
  void wait_until(const std::function<bool()>& ready, std::string_view what);

 private:
  class Member;
  struct InnerFrame {
    Member* to = nullptr;
    LinkId link = 0;
    Buffer payload;
  };

  void pass_to_member(LinkId port, Bytes frame, MutableBytes payload);

  NodeSettings settings_;
  Eal eal_;
  Rcu rcu_{1};
  std::optional<MbufPool> pool_;
  std::vector<std::unique_ptr<Port>> ports_;
  std::vector<std::pair<Member*, LinkId>> port_owners_;
  std::vector<std::unique_ptr<Member>> members_;
  std::vector<InnerFrame> inner_frames_;
};

}  // namespace peerplane::bench
