// How a node comes by its address, helps others to theirs, and moves when it must.
//
// A node that has to move keeps its address, and goes on forwarding, until it is granted another.
// The network thus stays whole, and the coordinator sees every position that is taken. Only if
// that takes too long does it let go, since answers to a shared address may go to the wrong node.

#include "control/mesh/mesh.hpp"

namespace peerplane {

void Mesh::on_hello(LinkId link, const LinkAddress& station, Token token, Bytes message,
                    Instant now) {
  const auto hello = neighbours_->read_hello(link, station, message);
  if (!hello) return;
  Bytes rest = message.subspan(sizeof(Hello) + hello->levels * sizeof(std::uint32_t));
  if (settings_.revision < Revision::shared_clock) rest = {};
  if (ClockReport clock; take(rest, clock)) on_clock_report(clock, now);
  std::optional<LinkReport> link_report;
  if (LinkReport found; take(rest, found)) link_report = found;
  const bool they_come_first = hello->boot_id < neighbours_->boot_id();
  if (settings_.alone()) {
    // It founded a network only because its links were slow, or was set up on a desk.
    if (hello->alone != 0 && !they_come_first) return;
    must_move(Seek::Wish::widest_gap, now, now);
  } else if (hello->alone != 0 && has_address()) {
    return;
  } else if (settings_.tenure && hello->address == settings_.self &&
             (hello->automatic == 0 || they_come_first)) {
    must_move(Seek::Wish::any_position, now, now);
  }
  if (applicant_) applicant_->on_hello(link, station, *hello, now);
  if (!has_address() || settings_.alone()) return;
  if (hello->address == settings_.self) monitor_->note_twin(now);
  const KnownPart known{hello->known_level, hello->known_identity};
  if (!serving_ && known.level > Level{} && earlier_parts_.size() < max_neighbours &&
      std::ranges::count(earlier_parts_, known) == 0) {
    earlier_parts_.push_back(known);
  }
  neighbours_->on_hello(link, station, token, *hello, link_report, now);
}

void Mesh::on_seek(LinkId link, const LinkAddress& station, Bytes message, Instant now) {
  Seek seek;
  if (!take(message, seek)) return drops_.count(Drop::truncated);
  if (seek.wish > Seek::Wish::any_position) return drops_.count(Drop::malformed);
  if (seek.wish == Seek::Wish::none && has_address())
    return neighbours_->introduce(link, station, now);
  if (seek.network != settings_.fingerprint()) return drops_.count(Drop::refused_neighbour);
  if (!has_address()) {
    if (seek.wish == Seek::Wish::none) applicant_->on_seek(link, station, seek, now);
    return;
  }
  if (settings_.alone()) {
    if (applicant_) return;
    settings_.tenure->alone = false;
    host_.remember(*settings_.tenure);
  }
  sponsorships_.on_seek(link, station, seek, now, settings_.patience());
}

void Mesh::on_grant(Bytes message, Instant now) {
  Grant grant;
  if (!take(message, grant)) return drops_.count(Drop::truncated);
  if (applicant_ && applicant_->on_grant(grant, now))
    take_address(grant.address, /*founds=*/false, now);
}

void Mesh::must_move(Seek::Wish wish, Instant begins_at, Instant now) {
  // On a shared link, a node that is not a neighbour is heard only once in two holds.
  must_move_until_ = now + 3 * settings_.hold;
  if (!applicant_) lets_go_at_ = begins_at + 4 * settings_.hold;
  if (!applicant_)
    applicant_ = std::make_unique<Applicant>(settings_, host_, random_.next(), wish, begins_at);
}

Instant Mesh::poll_address(Instant now) {
  if (settings_.tenure && routes_->is_split({settings_.self, {}}) &&
      monitor_->address_state() == NetworkMonitor::AddressState::shared) {
    // Both nodes with this address hear of it. After a pause of its own one of them moves, and the
    // other then need not.
    must_move(Seek::Wish::any_position, now + Duration(random_.below(2 * settings_.hold.count())),
              now);
    must_move_until_ = now;
  } else if (has_address() && now >= must_move_until_) {
    applicant_.reset();
  }
  if (!applicant_) return never;
  if (has_address() && !settings_.alone() && now >= lets_go_at_) {
    settings_.tenure.reset();
    start_afresh(now);
  }
  const Instant due = applicant_->poll(now);
  if (!applicant_->may_found(now)) return due;
  // Networks that were founded apart then seldom have an address in common.
  take_address(settings_.space.with_position(
                   {}, {}, static_cast<Position>(random_.below(settings_.space.gsize({})))),
               /*founds=*/true, now);
  return now;
}

void Mesh::take_address(Address address, bool founds, Instant now) {
  applicant_.reset();
  settings_.self = address;
  settings_.tenure = {address, static_cast<std::uint32_t>(random_.next()) | 1, founds};
  host_.remember(*settings_.tenure);
  start_afresh(now);
  serving_ = founds;
}

// To its neighbours this is a restart.
void Mesh::start_afresh(Instant now) {
  own_version_ += routes_->version() + 1;
  start(random_.next(), now);
}

}  // namespace peerplane
