// Which of this host's addresses each peer sends to, so that answers leave from that one. A
// stateful firewall in front of the peer passes no others. Owned by the worker of one `udp` link.
#pragma once

#include <boost/unordered/unordered_flat_map.hpp>
#include <netinet/in.h>

#include "dataplane/base/hash.hpp"
#include "dataplane/os/system.hpp"
#include "dataplane/wire/link_header.hpp"

namespace peerplane {

class ReplyAddresses {
 public:
  // An IPv4 address is mapped.
  void note(const LinkAddress& peer, const in6_addr& asked, Instant now) {
    if (recent_.size() == max_peers) older_ = std::exchange(recent_, Table(0, hasher_));
    const auto [place, is_new] = recent_.try_emplace(peer);
    Entry& entry = place->second;
    if (const auto old = is_new ? older_.find(peer) : older_.end(); old != older_.end())
      entry = old->second;
    // A peer that tries two of our addresses must hear from one.
    if (now >= entry.asked_at + switch_time || IN6_ARE_ADDR_EQUAL(&entry.asked, &asked))
      entry = {asked, now};
  }

  // Null if the kernel is to choose.
  const in6_addr* find(const LinkAddress& peer, Instant now) const {
    for (const Table* table : {&recent_, &older_}) {
      if (const auto found = table->find(peer); found != table->end())
        return now < found->second.asked_at + keep_time ? &found->second.asked : nullptr;
    }
    return nullptr;
  }

  void forget(const LinkAddress& peer) {
    recent_.erase(peer);
    older_.erase(peer);
  }

 private:
  // Anyone can send a datagram. Those heard from lately are kept, up to twice this many.
  static constexpr std::size_t max_peers = 2 * max_neighbours;
  static constexpr Duration switch_time = 3s;
  // The path to an address can die while the address stays ours. Answers come well within this.
  static constexpr Duration keep_time = 5s;

  struct Entry {
    in6_addr asked{};
    Instant asked_at = Instant::min();
  };
  struct Hasher {
    using is_avalanching = void;
    std::size_t operator()(const LinkAddress& peer) const {
      return hash_bytes(bytes_of(peer), seed);
    }
    std::uint64_t seed = 0;
  };
  using Table = boost::unordered_flat_map<LinkAddress, Entry, Hasher>;

  Hasher hasher_{random_seed()};
  Table recent_{0, hasher_};
  Table older_{0, hasher_};
};

}  // namespace peerplane
