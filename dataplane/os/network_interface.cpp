#include "dataplane/os/network_interface.hpp"

#include <linux/ethtool.h>
#include <linux/sockios.h>
#include <net/if.h>
#include <netpacket/packet.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

namespace peerplane {
namespace {

ifreq request_about(const std::string& name) {
  ifreq request{};
  name.copy(request.ifr_name, sizeof request.ifr_name - 1);
  return request;
}

}  // namespace

NetworkInterface::NetworkInterface(std::string name)
    : name_(std::move(name)), socket_(socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0)) {}

unsigned NetworkInterface::index() const {
  return if_nametoindex(name_.c_str());
}

unsigned NetworkInterface::mtu() const {
  ifreq request = request_about(name_);
  return ioctl(socket_.get(), SIOCGIFMTU, &request) == 0 ? request.ifr_mtu : 0;
}

unsigned NetworkInterface::flags() const {
  ifreq request = request_about(name_);
  return ioctl(socket_.get(), SIOCGIFFLAGS, &request) == 0 ? request.ifr_flags : 0;
}

bool NetworkInterface::ask_ethtool(void* command) const {
  ifreq request = request_about(name_);
  request.ifr_data = static_cast<char*>(command);
  return ioctl(socket_.get(), SIOCETHTOOL, &request) == 0;
}

// The flag follows the driver up to a second late.
bool NetworkInterface::has_carrier() const {
  ethtool_value link{.cmd = ETHTOOL_GLINK};
  return ask_ethtool(&link) ? link.data != 0 : (flags() & IFF_RUNNING) != 0;
}

bool NetworkInterface::is_promiscuous() const {
  return (flags() & IFF_PROMISC) != 0;
}

NetworkInterface::Channels NetworkInterface::channels() const {
  ethtool_channels counts{.cmd = ETHTOOL_GCHANNELS};
  return ask_ethtool(&counts) ? Channels{counts.rx_count, counts.combined_count} : Channels{};
}

FileDescriptor NetworkInterface::join(const LinkAddress& group) const {
  packet_mreq request{static_cast<int>(index()), PACKET_MR_MULTICAST, mac_size};
  std::memcpy(request.mr_address, group.data(), mac_size);
  FileDescriptor member(socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, 0));
  if (!member ||
      setsockopt(member.get(), SOL_PACKET, PACKET_ADD_MEMBERSHIP, &request, sizeof request) != 0)
    throw_errno("cannot accept multicast on " + name_);
  return member;
}

}  // namespace peerplane
