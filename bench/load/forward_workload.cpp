#include <algorithm>
#include <set>

#include "bench/load/rig.hpp"
#include "bench/load/stopwatch.hpp"
#include "bench/load/workload.hpp"
#include "dataplane/base/input_error.hpp"

namespace peerplane::bench {
namespace {

constexpr LinkId entry = 0;
constexpr LinkId exit = 1;
constexpr std::uint16_t hop_limit = 64;
// More than a branch predictor can learn the order of.
constexpr std::size_t distinct_frames = 1 << 16;

// Free siblings of `taken`'s g-nodes, spread over the levels.
std::vector<GNode> choose_gnodes(const AddressSpace& space, std::set<Address> taken,
                                 std::size_t count, Random& random) {
  const Address near = *taken.begin();
  std::vector<GNode> chosen;
  for (std::size_t tries = 0; chosen.size() < count; ++tries) {
    if (tries > 100 * count) throw InputError("network.gsizes have no room for so many targets");
    const Level level{static_cast<std::uint8_t>(tries % space.top().value)};
    const auto position = static_cast<Position>(random.below(space.gsize(level)));
    const GNode gnode = space.gnode(space.with_position(near, level, position), level);
    if (std::ranges::none_of(taken, [&](Address other) { return space.contains(gnode, other); })) {
      chosen.push_back(gnode);
      taken.insert(gnode.prefix);
    }
  }
  return chosen;
}

struct Route {
  LinkAddress station{};
  Token token;
  std::vector<GNode> targets;
};

// The node under test learns the targets from real nodes: a hub on the exit link, and its leaves.
Route join(Rig& rig, const Options& options, Random& random) {
  const AddressSpace& space = rig.settings().space;
  const Address self = rig.settings().address;
  if (options.echo) {
    rig.wait_until([&] { return rig.port(entry).link_up() && rig.port(exit).link_up(); },
                   "the links did not come up");
    return {rig.first_peer(entry), {}, choose_gnodes(space, {self}, options.targets, random)};
  }

  Node& source = rig.member(rig.add_member(self, {&entry, 1}));
  const auto neighbours = [&] { return source.mesh().neighbours(); };
  rig.wait_until([&] { return !neighbours().empty() && neighbours().front().up; },
                 "no neighbour answered on the first link");
  const Address peer = neighbours().front().adjacency.address;
  if (space.common_level(self, peer) != Level{1}) {
    throw InputError("node.address must differ from the neighbour's, {}, only in its last position",
                     space.format(peer));
  }

  // The first is of level 0, so through it all the others are connected within their parents.
  const std::vector<GNode> targets = choose_gnodes(space, {self, peer}, options.targets, random);
  const auto leaves = static_cast<LinkId>(targets.size() - 1);
  const Rig::MemberId hub = rig.add_member(targets.front().prefix, {&exit, 1}, leaves);
  for (LinkId leaf = 1; leaf <= leaves; ++leaf) {
    rig.wire(hub, leaf, rig.add_member(targets[leaf].prefix, {}, 1), 0);
  }
  rig.wait_until(
      [&] {
        return source.mesh().settled(read_clock()) &&
               source.mesh().routes().network_size() >= targets.size() + 2;
      },
      "the targets did not appear through the neighbour");
  const Adjacency& adjacency = neighbours().front().adjacency;
  return {adjacency.station, adjacency.their_token, targets};
}

struct Aim {
  Address target;
  std::uint16_t flow = 0;
  Level level;
};

}  // namespace

Result run_forward(Rig& rig, const Options& options) {
  if (rig.port_count() != 2) throw InputError("`forward` needs two links to the node under test");
  const AddressSpace& space = rig.settings().space;
  Random random(options.seed);
  const Route route = join(rig, options, random);
  std::vector<Aim> aims(distinct_frames);
  for (Aim& aim : aims) {
    const GNode gnode = route.targets[random.below(route.targets.size())];
    aim = {space.move_into(gnode, space.from_hash(random.next())),
           static_cast<std::uint16_t>(random.next()), gnode.level};
  }

  // The frames are those of a GET.
  const std::array<std::byte, sizeof(StoreRequest) + 16> body{};
  Draft draft{{.flags = flag::read_only,
               .hop_limit = hop_limit,
               .service = store_service,
               .origin = rig.settings().address},
              body};
  std::array<std::byte, Envelope::message_offset + sizeof(MessageHeader) + body.size()> model{};
  draft.write(model.data() + Envelope::message_offset);

  Result result{.began = read_clock(),
                .frame_size = model.size() + (rig.seals() ? seal_tag_size : 0)};
  const auto in_flight = [&] {
    return result.sent - std::min(result.sent, result.good + result.wrong + result.lost);
  };
  const auto send_burst = [&] {
    const NextHop next = rig.next_hop(entry, route.station, route.token);
    std::array<rte_mbuf*, burst_size> frames;
    if (rte_pktmbuf_alloc_bulk(rig.pool().get(), frames.data(), burst_size) != 0) return;
    for (std::size_t i = 0; i < burst_size; ++i) {
      const Aim& aim = aims[(result.sent + i) % distinct_frames];
      resize_frame(frames[i], model.size());
      store(frame_of(frames[i]).data(), model);
      std::byte* header = frame_of(frames[i]).data() + Envelope::message_offset;
      store(header + offsetof(MessageHeader, target), aim.target);
      store(header + offsetof(MessageHeader, flow), aim.flow);
      store(header + offsetof(MessageHeader, level), aim.level);
      if (!rig.wrap(next, frames[i], aim.flow)) return free_mbufs(frames);
    }
    result.sent += rig.transmit(entry, frames);
  };
  const std::uint16_t hops_left = options.echo ? hop_limit : hop_limit - 1;
  const auto claim = [&](LinkId port, const Message& message) {
    if (message.header.origin != draft.header.origin) return false;
    ++(port == exit && message.header.hop_limit == hops_left ? result.good : result.wrong);
    return true;
  };

  Stopwatch watch;
  const std::uint64_t first_cycle = Stopwatch::cycles();
  std::uint64_t waiting_cycles = 0;
  std::pair<std::uint64_t, Instant> last_progress{0, watch.now()};
  while (watch.elapsed() < options.duration || in_flight() > 0) {
    const std::uint64_t began = Stopwatch::cycles();
    const bool sends =
        watch.elapsed() < options.duration &&
        in_flight() + burst_size <= std::max<std::size_t>(options.window, burst_size);
    if (sends) send_burst();
    if (rig.receive([] {}, claim) == 0 && !sends) waiting_cycles += Stopwatch::cycles() - began;
    if (!watch.ticked(began)) continue;
    rig.tend(watch.now());
    if (result.good != last_progress.first) last_progress = {result.good, watch.now()};
    if (watch.now() - last_progress.second > loss_timeout) {
      result.lost += in_flight();
      last_progress.second = watch.now();
    }
  }
  result.lost = result.sent - std::min(result.sent, result.good + result.wrong);
  result.seconds = std::chrono::duration<double>(watch.elapsed()).count();
  result.waiting =
      static_cast<double>(waiting_cycles) / static_cast<double>(Stopwatch::cycles() - first_cycle);
  return result;
}

}  // namespace peerplane::bench
