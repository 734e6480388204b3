// The neighbours for which this node is reserving an address. A worker asks the coordinators.
#pragma once

#include <utility>

#include "control/mesh/applicant.hpp"
#include "dataplane/call/outbox.hpp"

namespace peerplane {

struct Application {
  std::uint64_t applicant = 0;
  Seek::Wish wish = Seek::Wish::widest_gap;
};

class Sponsorships {
 public:
  static constexpr std::size_t max_open = 64;

  // An applicant asks again with each hello, so nothing here is retransmitted. A reservation that
  // is asked for twice has the same outcome.
  void on_seek(LinkId link, const LinkAddress& station, const Seek& seek, Instant now,
               Duration patience) {
    std::erase_if(open_, [&](const Open& each) { return now >= each.expires_at; });
    if (open_.size() == max_open || std::ranges::count(open_, seek.applicant, &Open::applicant) > 0)
      return;
    open_.push_back({seek.applicant, link, station, now + patience});
    new_.push_back({seek.applicant, seek.wish});
  }

  std::vector<Application> take_new() { return std::exchange(new_, {}); }

  void conclude(const MeshNote& note, MeshHost& host) {
    const auto open = std::ranges::find(open_, note.applicant, &Open::applicant);
    if (open == open_.end()) return;
    if (note.kind != MeshNote::Kind::undecided) {
      send_unaddressed(host, open->link, open->station,
                       Grant{.network_full = note.kind == MeshNote::Kind::network_full,
                             .applicant = note.applicant,
                             .address = note.address});
    }
    open_.erase(open);
  }

 private:
  struct Open {
    std::uint64_t applicant = 0;
    LinkId link = 0;
    LinkAddress station{};
    Instant expires_at;
  };

  std::vector<Open> open_;
  std::vector<Application> new_;
};

}  // namespace peerplane
