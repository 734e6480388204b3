#include "dataplane/io/port.hpp"

#include "dataplane/io/ethernet_port.hpp"
#include "dataplane/io/udp_port.hpp"

namespace peerplane {

std::unique_ptr<Port> Port::open(const Device& device, unsigned workers, bool polls) {
  if (device.socket()) return std::make_unique<UdpPort>(device);
  return std::make_unique<EthernetPort>(device, workers, polls);
}

}  // namespace peerplane
