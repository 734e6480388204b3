// A simulated network for tests, with blocking calls and a brute-force H_t to check it against.
#pragma once

#include <gtest/gtest.h>

#include <deque>
#include <string>

#include "bench/lab/sim/simulation.hpp"

namespace peerplane::test {

using lab::NodeIndex;

struct Layout {
  AddressSpace space;
  std::vector<Address> addresses;
  std::vector<lab::SimulatedLink> links;

  // Nodes joined in the order given. A ring also joins the last to the first.
  static Layout line(const AddressSpace& space, std::initializer_list<const char*> addresses);
  static Layout ring(const AddressSpace& space, std::initializer_list<const char*> addresses);
  // Connected, with addresses that ignore the links, so that most g-nodes are split.
  static Layout scattered(Random& random, std::size_t nodes, std::size_t extra_links);
};

// A CallResult that outlives its callback.
struct Completion final : CallObserver {
  void on_result(std::uint64_t tag, const CallResult& result) override;
  StoreResult stored() const { return StoreResult::from({status, respondent, to_bytes(body)}); }

  unsigned results = 0;
  CallStatus status = CallStatus::timeout;
  Address respondent;
  std::string body;
};

class TestNetwork : public lab::Simulation {
 public:
  using Adjust = std::function<void(NodeIndex, NodeSettings&)>;

  explicit TestNetwork(Layout layout, const Adjust& adjust = {}, std::uint64_t seed = test_seed(),
                       std::size_t store_memory = 8 << 20);

  const AddressSpace& space() const { return layout_.space; }
  Address address(NodeIndex index) const { return layout_.addresses[index]; }
  const Layout& layout() const { return layout_; }

  // Long enough for any failure to be noticed, and then until all is quiet.
  void settle();
  void cut_both_ways(NodeIndex a, NodeIndex b, bool cut = true);

  const Completion& start(NodeIndex from, const Call& call, unsigned worker = 0);
  const Completion& finish(const Completion& completion);
  const Completion& call(NodeIndex from, const Call& call) { return finish(start(from, call)); }
  // The nodes that a request for `target` visits, or nothing if it is not answered.
  std::vector<Address> trace(NodeIndex from, Address target);
  StoreResult store(NodeIndex from, Operation operation, std::string_view key,
                    std::string_view value = {}, Ttl ttl = {});
  // A key whose target is the address of this node.
  std::string key_aimed_at(NodeIndex index, const std::string& stem) const;

  // Among the nodes that `from` can reach.
  std::vector<NodeIndex> reachable(NodeIndex from) const;
  Address hash_node(NodeIndex from, Address target) const;
  std::uint64_t drops(Drop cause);
  // Of all workers of the nodes that are up.
  std::uint64_t total(Counter StoreCounters::* counter);

 private:
  static std::uint64_t test_seed();

  Layout layout_;
  std::deque<Completion> completions_;
};

std::string random_bytes(Random& random, std::size_t size);

}  // namespace peerplane::test

namespace peerplane {

inline void PrintTo(Address address, std::ostream* out) {
  *out << std::hex << "0x" << address.bits;
}

}  // namespace peerplane
