#include "control/mesh/applicant.hpp"

#include <utility>

namespace peerplane {

Applicant::Applicant(const MeshSettings& settings, MeshHost& host, std::uint64_t id,
                     Seek::Wish wish, Instant begins_at)
    : settings_(settings),
      host_(host),
      id_(id | 1),
      wish_(wish),
      begins_at_(begins_at),
      next_seek_(begins_at) {}

void Applicant::on_hello(LinkId link, const LinkAddress& station, const Hello& hello, Instant now) {
  network_heard_until_ = now + 2 * settings_.hold;
  if (now < begins_at_ || (sponsor_ && now < sponsor_->expires_at)) return;
  // If it has not delivered by then, whoever is heard next takes its place.
  sponsor_ = {link, station, now + 4 * settings_.hold, {}, hello.address};
  next_seek_ = now;
}

void Applicant::on_seek(LinkId link, const LinkAddress& station, const Seek& seek, Instant now) {
  std::erase_if(fellows_, [&](const Contact& fellow) {
    return fellow.link == link && fellow.station == station;
  });
  if (seek.leader_hops >= max_leader_hops || fellows_.size() == max_fellows) return;
  fellows_.push_back({link,
                      station,
                      now + settings_.hold,
                      {seek.leader, static_cast<std::uint16_t>(seek.leader_hops + 1)}});
}

bool Applicant::on_grant(const Grant& grant, Instant now) {
  if (grant.applicant != id_ || !sponsor_) return false;
  if (grant.network_full == 0) return settings_.space.is_valid(grant.address);
  if (!std::exchange(told_of_full_network_, true)) {
    host_.report({NeighbourEvent::Kind::has_no_address_for_us, sponsor_->link, sponsor_->station,
                  sponsor_->address});
  }
  sponsor_.reset();
  begins_at_ = now + settings_.hold;
  return false;
}

void Applicant::elect(Instant now) {
  std::erase_if(fellows_, [&](const Contact& fellow) { return now >= fellow.expires_at; });
  Leader best{now < network_heard_until_ ? 0 : id_};
  for (const Contact& fellow : fellows_) best = std::min(best, fellow.leader);
  if (std::exchange(leader_, best) != best)
    next_seek_ = std::min(next_seek_, now + settings_.update_period());
  const Duration wait = settings_.links == 0 ? 0s : 2 * settings_.hold;
  founds_at_ = best.id == id_ ? std::min(founds_at_, now + wait) : never;
}

Instant Applicant::poll(Instant now) {
  const bool has_address = settings_.tenure.has_value();
  if (!has_address) elect(now);
  if (now >= next_seek_) {
    next_seek_ = now + settings_.hello;
    Seek seek{.leader_hops = leader_.hops,
              .network = settings_.fingerprint(),
              .applicant = id_,
              .leader = leader_.id};
    for (LinkId link = 0; !has_address && link < settings_.links; ++link)
      send_unaddressed(host_, link, all_stations, seek);
    seek.wish = wish_;
    if (sponsor_) send_unaddressed(host_, sponsor_->link, sponsor_->station, seek);
  }
  return std::min(next_seek_, founds_at_);
}

}  // namespace peerplane
