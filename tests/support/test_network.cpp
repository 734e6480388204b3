#include "tests/support/test_network.hpp"

#include <algorithm>

#include "dataplane/call/trail.hpp"
#include "tests/support/seed.hpp"

namespace peerplane::test {

Layout Layout::line(const AddressSpace& space, std::initializer_list<const char*> addresses) {
  Layout layout{space};
  for (const char* address : addresses) layout.addresses.push_back(space.parse(address));
  for (NodeIndex i = 1; i < addresses.size(); ++i) layout.links.push_back({i - 1, i});
  return layout;
}

Layout Layout::ring(const AddressSpace& space, std::initializer_list<const char*> addresses) {
  Layout layout = line(space, addresses);
  layout.links.push_back({static_cast<NodeIndex>(addresses.size() - 1), 0});
  return layout;
}

Layout Layout::scattered(Random& random, std::size_t nodes, std::size_t extra_links) {
  Layout layout{AddressSpace{3, 2, 5, 3}};
  while (layout.addresses.size() < nodes) {
    const Address address = layout.space.from_hash(random.next());
    if (std::ranges::count(layout.addresses, address) == 0) layout.addresses.push_back(address);
  }
  // Half the time in order, which leaves more g-nodes whole.
  if (random.chance(0.5)) std::ranges::sort(layout.addresses);
  const auto join = [&](std::uint64_t a, std::uint64_t b) {
    const Duration delay = 50us + Duration(random.below(2'000'000));
    if (a != b) layout.links.push_back({NodeIndex(a), NodeIndex(b), delay});
  };
  for (std::size_t i = 1; i < nodes; ++i)
    join(i, i - 1 - random.below(std::min<std::size_t>(i, 3)));
  for (std::size_t i = 0; i < extra_links; ++i) {
    const std::uint64_t a = random.below(nodes);
    join(a, random.below(nodes));
  }
  return layout;
}

void Completion::on_result(std::uint64_t /*tag*/, const CallResult& result) {
  EXPECT_EQ(++results, 1U) << "a call has one result";
  status = result.status;
  respondent = result.respondent;
  body = to_text(result.body);
}

std::uint64_t TestNetwork::test_seed() {
  return seed();
}

TestNetwork::TestNetwork(Layout layout, const Adjust& adjust, std::uint64_t seed,
                         std::size_t store_memory)
    : Simulation(
          layout.addresses.size(), layout.links,
          [this, adjust](NodeIndex index) {
            NodeSettings settings{.space = space(), .address = address(index)};
            if (adjust) adjust(index, settings);
            return settings;
          },
          store_memory, seed),
      layout_(std::move(layout)) {}

void TestNetwork::settle() {
  run_for(1s);
  EXPECT_TRUE(run_until([this] { return settled(); }, 30s, 10ms)) << "routes did not settle";
}

void TestNetwork::cut_both_ways(NodeIndex a, NodeIndex b, bool cut) {
  set_cut(a, b, cut);
  set_cut(b, a, cut);
}

const Completion& TestNetwork::start(NodeIndex from, const Call& call, unsigned worker) {
  Completion& completion = completions_.emplace_back();
  act(from, [&](Node& node) {
    node.worker(worker, now()).endpoint().caller().contact_peer(call, completion, 0);
  });
  return completion;
}

const Completion& TestNetwork::finish(const Completion& completion) {
  EXPECT_TRUE(run_until([&] { return completion.results > 0; }, 11min, 200us))
      << "a call outlived its deadline";
  return completion;  // NOLINT(bugprone-return-const-ref-from-parameter): it is one of ours.
}

std::vector<Address> TestNetwork::trace(NodeIndex from, Address target) {
  const Completion& traced =
      call(from, {.to = {store_service, target, space().top()}, .read_only = true, .traced = true});
  std::vector<Address> path;
  if (traced.status != CallStatus::answered) return path;
  for (const TrailStep& step : parse_trail(to_bytes(traced.body))) path.push_back(step.node);
  return path;
}

StoreResult TestNetwork::store(NodeIndex from, Operation operation, std::string_view key,
                               std::string_view value, Ttl ttl) {
  Completion& completion = completions_.emplace_back();
  act(from, [&](Node& node) {
    TtlClient& client = node.worker(0, now()).store();
    client.start({operation, to_bytes(key), to_bytes(value), ttl}, completion, 0);
  });
  return finish(completion).stored();
}

std::string TestNetwork::key_aimed_at(NodeIndex index, const std::string& stem) const {
  const KeySpace keys(space(), NodeSettings{}.network_id());
  for (int i = 0;; ++i) {
    const std::string key = stem + std::to_string(i);
    if (keys.destination(to_bytes(key)).target == address(index)) return key;
  }
}

std::vector<NodeIndex> TestNetwork::reachable(NodeIndex from) const {
  std::vector<NodeIndex> found{from};
  for (std::size_t next = 0; next < found.size(); ++next) {
    for (const NodeIndex neighbour : working_neighbours(found[next])) {
      if (std::ranges::count(found, neighbour) == 0) found.push_back(neighbour);
    }
  }
  return found;
}

Address TestNetwork::hash_node(NodeIndex from, Address target) const {
  return address(std::ranges::min(
      reachable(from), {}, [&](NodeIndex index) { return space().dist(target, address(index)); }));
}

std::uint64_t TestNetwork::drops(Drop cause) {
  std::uint64_t total = 0;
  for (NodeIndex index = 0; index < size(); ++index) {
    if (is_up(index)) total += node(index).drops()[cause];
  }
  return total;
}

std::uint64_t TestNetwork::total(Counter StoreCounters::* counter) {
  std::uint64_t sum = 0;
  for (NodeIndex index = 0; index < size(); ++index) {
    for (unsigned worker = 0; is_up(index) && worker < node(index).workers(); ++worker)
      sum += (node(index).store_counters(worker).*counter).get();
  }
  return sum;
}

std::string random_bytes(Random& random, std::size_t size) {
  std::string bytes(size, '\0');
  for (char& byte : bytes) byte = static_cast<char>(random.next());
  return bytes;
}

}  // namespace peerplane::test
