// Asks the kernel about one of its interfaces, in this process's network namespace.
#pragma once

#include <string>

#include "dataplane/os/system.hpp"
#include "dataplane/wire/link_header.hpp"

namespace peerplane {

class NetworkInterface {
 public:
  // As `ethtool -l` shows them. An interface that does not say has one, combined.
  struct Channels {
    unsigned receive_only = 0;
    unsigned combined = 1;
  };

  explicit NetworkInterface(std::string name);

  const std::string& name() const { return name_; }
  // 0 if there is no such interface. One that is made anew has another.
  unsigned index() const;
  unsigned mtu() const;  // 0 if there is no such interface.
  bool has_carrier() const;
  bool is_promiscuous() const;
  Channels channels() const;
  // Its filter passes frames to this multicast address for as long as the result is kept.
  FileDescriptor join(const LinkAddress& group) const;

 private:
  unsigned flags() const;
  bool ask_ethtool(void* command) const;

  std::string name_;
  FileDescriptor socket_;
};

}  // namespace peerplane
