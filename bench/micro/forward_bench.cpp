// H_t, parsing and the forwarding decision, on a map with this many g-nodes at each of four levels.

#include <benchmark/benchmark.h>

#include "dataplane/base/random.hpp"
#include "dataplane/forward/decide.hpp"
#include "dataplane/wire/envelope.hpp"

namespace peerplane {
namespace {

constexpr std::size_t inputs = 1 << 14;

struct Scene {
  explicit Scene(const benchmark::State& state) {
    for (Level level; level < space.top(); level = level.above()) {
      for (std::int64_t i = 0; i < state.range(0); ++i) {
        const auto position = static_cast<Position>(1 + random.below(65'535));
        entries.push_back({space.gnode(space.with_position({}, level, position), level), {1}});
      }
    }
    MapContents contents{
        .entries = entries, .adjacencies = {{{1}, 7}, {{2}, 8}}, .own_services = {ServiceId{}}};
    for (const ForwardingEntry& entry : entries)
      contents.participants.push_back({entry.destination});
    map.emplace(space, Address{}, std::move(contents));
  }

  // Headers of requests that are aimed at one of the entries, or else at this node's top g-node.
  std::vector<MessageHeader> headers(bool transit) {
    std::vector<MessageHeader> made(inputs);
    for (MessageHeader& header : made) {
      const GNode aim =
          transit ? entries[random.below(entries.size())].destination : GNode{{}, {3}};
      header = {.level = aim.level,
                .hop_limit = 64,
                .body_size = 28,
                .target = space.move_into(aim, {random.next()})};
    }
    return made;
  }

  Random random{1};
  AddressSpace space;
  std::vector<ForwardingEntry> entries;
  std::optional<MapSnapshot> map;
};

// Times `step` on one frame whose header is rewritten each time.
template <typename Step>
void time_on_frames(benchmark::State& state, const std::vector<MessageHeader>& headers, Step step) {
  std::array<std::byte, Envelope::message_offset + sizeof(MessageHeader) + 28> frame{};
  Envelope({2}, {4}, {0, 7}).stamp(frame.data(), frame.size(), 0);
  std::size_t next = 0;
  for ([[maybe_unused]] const auto round : state) {
    store(frame.data() + Envelope::message_offset, headers[next++ % inputs]);
    benchmark::DoNotOptimize(frame.data());
    benchmark::ClobberMemory();
    MutableBytes payload;
    if (Envelope::open(frame, payload) || !step(payload)) {
      return state.SkipWithError("a frame was dropped");
    }
  }
}

void hash_node(benchmark::State& state) {
  Scene scene(state);
  for ([[maybe_unused]] const auto round : state) {
    benchmark::DoNotOptimize(scene.map->visible({}).nearest({{scene.random.next()}, {4}}));
  }
}

void parse(benchmark::State& state) {
  Scene scene(state);
  time_on_frames(state, scene.headers(true), [&](MutableBytes payload) {
    Message message;
    const bool good = !check_link_header(payload) &&
                      !parse_message(payload.subspan(sizeof(LinkHeader)), scene.space, message);
    benchmark::DoNotOptimize(message);
    return good;
  });
}

void decide_frames(benchmark::State& state, bool transit) {
  Scene scene(state);
  time_on_frames(state, scene.headers(transit), [&](MutableBytes payload) {
    return decide(*scene.map, 0, payload, 1).action != Action::drop;
  });
}

BENCHMARK(hash_node)->Arg(4)->Arg(64)->Arg(1024);
BENCHMARK(parse)->Arg(64);
BENCHMARK_CAPTURE(decide_frames, transit, true)->Arg(4)->Arg(64)->Arg(1024);
BENCHMARK_CAPTURE(decide_frames, retarget, false)->Arg(4)->Arg(64)->Arg(1024);

}  // namespace
}  // namespace peerplane
