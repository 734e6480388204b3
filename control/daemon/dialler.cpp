#include "control/daemon/dialler.hpp"

#include <boost/asio/ip/address.hpp>
#include <boost/asio/post.hpp>
#include <spdlog/spdlog.h>

#include "dataplane/os/udp_socket.hpp"

namespace peerplane {

Dialler::Dialler(boost::asio::io_context& io, std::span<const LinkConfig> links,
                 const Dataplane& dataplane, MeshDriver& driver)
    : io_(io), dataplane_(dataplane), driver_(driver) {
  for (LinkId link = 0; link < std::ssize(links); ++link) {
    for (const ListenAddress& address : links[link].peers) {
      look_up(peers_.emplace_back(Peer{link, address, boost::asio::steady_timer(io)}));
    }
  }
}

void Dialler::look_up(Peer& peer) {
  const auto resolve = [this, &peer] {
    std::vector<LinkAddress> stations;
    std::string error;
    try {
      stations = resolve_stations(peer.address.host, peer.address.port);
    } catch (const std::runtime_error& failure) {
      error = failure.what();
    }
    boost::asio::post(io_, [=, this, &peer] { on_resolved(peer, stations, error); });
  };
  // A number must not wait behind a name.
  boost::system::error_code is_name;
  std::ignore = boost::asio::ip::make_address(peer.address.host, is_name);
  is_name ? boost::asio::post(resolver_, resolve) : resolve();
}

void Dialler::on_resolved(Peer& peer, std::vector<LinkAddress> stations, const std::string& error) {
  const Port& port = *dataplane_.ports()[peer.link];
  std::erase_if(stations, [&](const LinkAddress& station) { return !port.reaches(station); });
  stations.resize(std::min(stations.size(), max_addresses));
  if (!std::exchange(peer.is_failing, stations.empty()) && stations.empty()) {
    spdlog::warn(
        "{}: link.peers: {}; trying again", port.device().where(),
        error.empty() ? peer.address.host + " has no address of this link's IP version" : error);
  }
  if (!stations.empty() && std::exchange(peer.stations, stations) != stations) {
    std::vector<LinkAddress> all;
    for (const Peer& each : peers_) {
      if (each.link == peer.link) all.insert(all.end(), each.stations.begin(), each.stations.end());
    }
    driver_.set_dialled(peer.link, std::move(all));
  }
  peer.timer.expires_after(peer.is_failing ? 2s : 30s);
  peer.timer.async_wait([this, &peer](const boost::system::error_code& cancelled) {
    if (!cancelled) look_up(peer);
  });
}

}  // namespace peerplane
