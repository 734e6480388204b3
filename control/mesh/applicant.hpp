// A node's search for an address. It asks a neighbour that has one, its sponsor, to reserve a
// position. Nodes that all have none elect one of them to found the network.
#pragma once

#include "control/mesh/control_wire.hpp"
#include "control/mesh/settings.hpp"

namespace peerplane {

// To a station that has given us no token.
template <typename Message>
void send_unaddressed(MeshHost& host, LinkId link, const LinkAddress& to, const Message& message) {
  std::array<std::byte, sizeof(LinkHeader) + sizeof message> payload;
  store(payload.data(), LinkHeader::to({}));
  store(payload.data() + sizeof(LinkHeader), message);
  host.send(link, to, payload);
}

class Applicant {
 public:
  // It sends nothing before `begins_at`.
  Applicant(const MeshSettings& settings, MeshHost& host, std::uint64_t id, Seek::Wish wish,
            Instant begins_at);

  // From a node that could be its sponsor.
  void on_hello(LinkId link, const LinkAddress& station, const Hello& hello, Instant now);
  void on_seek(LinkId link, const LinkAddress& station, const Seek& seek, Instant now);
  // Returns whether this gives it an address.
  bool on_grant(const Grant& grant, Instant now);
  Instant poll(Instant now);

  // It has long been the leader, and no other applicant in reach hears a network.
  bool may_found(Instant now) const { return now >= founds_at_; }

 private:
  // A leader that has gone is forgotten when the distance to it has counted up to this.
  static constexpr std::uint16_t max_leader_hops = 128;
  static constexpr std::size_t max_fellows = max_neighbours;

  struct Leader {
    std::uint64_t id = 0;
    std::uint16_t hops = 0;

    friend auto operator<=>(const Leader&, const Leader&) = default;
  };
  struct Contact {
    LinkId link = 0;
    LinkAddress station{};
    Instant expires_at;
    Leader leader;    // Of a fellow applicant.
    Address address;  // Of a sponsor.
  };

  void elect(Instant now);

  const MeshSettings& settings_;
  MeshHost& host_;
  std::uint64_t id_;
  Seek::Wish wish_;
  Instant begins_at_;
  Instant next_seek_;
  Instant founds_at_ = never;
  Instant network_heard_until_;
  Leader leader_;
  std::optional<Contact> sponsor_;
  std::vector<Contact> fellows_;
  bool told_of_full_network_ = false;
};

}  // namespace peerplane
