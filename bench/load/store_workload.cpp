// A closed loop of single-frame calls. It does not retransmit, so every loss is seen and counted.

#include <fmt/core.h>

#include <algorithm>
#include <numeric>

#include "bench/load/rig.hpp"
#include "bench/load/stopwatch.hpp"
#include "bench/load/workload.hpp"
#include "dataplane/base/input_error.hpp"

namespace peerplane::bench {
namespace {

using Key = std::array<std::uint64_t, 2>;
static_assert(sizeof(Key) == key_size);

class StoreLoop {
 public:
  StoreLoop(Rig& rig, const Options& options)
      : rig_(rig),
        options_(options),
        settings_(rig.settings()),
        hash_seed_(settings_.network_id()),
        random_(options.seed),
        calls_(options.window),
        free_slots_(options.window),
        value_(options.value_size),
        batches_(rig.port_count()) {
    std::iota(free_slots_.begin(), free_slots_.end(), 0);
    join();
  }

  Result fill() {
    std::uint64_t next = 0;
    return run([&](Duration) { return next < options_.keys; },
               [&] { return Choice{next++, true}; });
  }

  Result measure() {
    return run([&](Duration elapsed) { return elapsed < options_.duration; },
               [&] {
                 const std::uint64_t key = random_.below(options_.keys);
                 return Choice{key, random_.chance(options_.writes)};
               });
  }

 private:
  struct Choice {
    std::uint64_t key = 0;
    bool writes = false;
  };
  struct OpenCall {
    Choice choice;
    std::uint32_t sequence = 0;
    bool open = false;
    std::uint64_t sent_cycle = 0;
    Instant sent_at;
  };

  void join() {
    if (options_.echo) {
      hops_.push_back(rig_.next_hop(0, {2}, {}));
      return rig_.wait_until([&] { return rig_.port(0).link_up(); }, "the link did not come up");
    }
    std::vector<LinkId> ports(rig_.port_count());
    std::iota(ports.begin(), ports.end(), 0);
    node_ = &rig_.member(rig_.add_member(settings_.address, ports));
    const Mesh& mesh = node_->mesh();
    rig_.wait_until([&] { return mesh.routes().network_size() > 1 && mesh.settled(read_clock()); },
                    "no mesh answered");
    read_map();
  }

  void read_map() {
    hops_.clear();
    sessions_version_ = rig_.sessions_version();
    for (const Adjacency& next : node_->map().adjacencies()) {
      hops_.push_back(rig_.next_hop(next.link, next.station, next.their_token));
    }
  }

  // Each key has its own value, so that an answer can be checked without remembering it.
  Bytes value_of(std::uint64_t key) {
    for (std::size_t at = 0; at < value_.size(); at += sizeof key) {
      const std::uint64_t word = mix_bits(key + at);
      std::memcpy(&value_[at], &word, std::min(sizeof word, value_.size() - at));
    }
    return value_;
  }

  void prepare(Choice choice, Instant now) {
    const std::uint16_t slot = free_slots_.back();
    free_slots_.pop_back();
    OpenCall& call = calls_[slot];
    call = {choice, call.sequence + 1, true, 0, now};
    ++result_.sent;

    const Key key{choice.key, mix_bits(choice.key)};
    const auto to =
        Destination::of_hash(store_service, settings_.space, hash_bytes(bytes_of(key), hash_seed_));
    std::array<std::byte, sizeof(StoreRequest) + key_size> head;
    store(head.data(),
          StoreRequest{.operation = choice.writes ? Operation::upsert : Operation::read,
                       .key_size = key_size,
                       .ttl_ms = std::uint64_t(settings_.ttl.default_ttl.count())});
    store(head.data() + sizeof(StoreRequest), key);
    Draft draft{{.flags = choice.writes ? std::uint8_t{0} : flag::read_only,
                 .hop_limit = settings_.calls.hop_limit,
                 .service = store_service,
                 .flow = to.flow,
                 .epoch = epoch_,
                 .target = to.target,
                 .origin = settings_.address,
                 .id = {call.sequence, slot, 0, 1},
                 .lifetime_s = 1},
                head,
                choice.writes ? value_of(choice.key) : Bytes{}};

    NeighbourSlot gateway = 0;
    LinkId port = 0;
    if (node_ != nullptr) {
      if (sessions_version_ != rig_.sessions_version()) read_map();
      const MapSnapshot& map = node_->map();
      const auto aim =
          map.visible(store_service).nearest({to.target, to.scope, {}, /*exclude_myself=*/true});
      gateway = aim ? map.gateways(aim->prefix, aim->level).best : no_neighbour;
      if (gateway == no_neighbour) return;  // It will be counted as lost.
      draft.header.level = aim->level;
      draft.header.target = map.space().move_into(*aim, to.target);
      port = map.adjacencies()[gateway].link;
    }
    result_.frame_size = Envelope::message_offset + draft.size();
    if (rte_mbuf* frame = rig_.pool().allocate(result_.frame_size)) {
      draft.write(frame_of(frame).data() + Envelope::message_offset);
      if (!rig_.wrap(hops_[gateway], frame, to.flow)) return free_mbufs({&frame, 1});
      result_.frame_size = frame->data_len;
      batches_[port].push_back(frame);
      unsent_.push_back(slot);
    }
  }

  void send() {
    const std::uint64_t cycle = Stopwatch::cycles();
    for (LinkId port = 0; port < rig_.port_count(); ++port) {
      if (!batches_[port].empty()) rig_.transmit(port, batches_[port]);
      batches_[port].clear();
    }
    for (const std::uint16_t slot : unsent_) calls_[slot].sent_cycle = cycle;
    unsent_.clear();
  }

  bool is_right(const OpenCall& call, const Message& message) {
    if (options_.echo) return message.header.type == MessageType::request;
    if (message.header.type != MessageType::answer) return false;
    const StoreResult answer = StoreResult::from({.body = message.body});
    if (answer.outcome != Outcome::ok) return false;
    return call.choice.writes || to_text(answer.value) == to_text(value_of(call.choice.key));
  }

  bool claim(const Message& message, std::uint64_t arrival_cycle) {
    const MessageHeader& header = message.header;
    if (header.epoch != epoch_ || header.id.slot >= calls_.size()) return false;
    OpenCall& call = calls_[header.id.slot];
    if (!call.open || call.sequence != header.id.sequence) return true;
    call.open = false;
    free_slots_.push_back(header.id.slot);
    ++(is_right(call, message) ? result_.good : result_.wrong);
    result_.round_trip_cycles.add(arrival_cycle - call.sent_cycle);
    return true;
  }

  void tend(Instant now) {
    rig_.tend(now);
    if (node_ != nullptr) read_map();
    for (std::uint16_t slot = 0; slot < std::ssize(calls_); ++slot) {
      if (!calls_[slot].open || now - calls_[slot].sent_at < loss_timeout) continue;
      calls_[slot].open = false;
      free_slots_.push_back(slot);
      if (++result_.lost > calls_.size() && result_.good == 0) {
        throw std::runtime_error("no request is being answered");
      }
    }
  }

  template <typename GoesOn, typename Choose>
  Result run(GoesOn goes_on, Choose choose) {
    result_ = {};
    Stopwatch watch;
    const std::uint64_t first_cycle = Stopwatch::cycles();
    std::uint64_t waiting_cycles = 0;
    while (goes_on(watch.elapsed()) || free_slots_.size() < calls_.size()) {
      const std::uint64_t began = Stopwatch::cycles();
      std::size_t prepared = 0;
      for (; prepared < burst_size && !free_slots_.empty() && goes_on(watch.elapsed());
           ++prepared) {
        prepare(choose(), watch.now());
      }
      if (prepared > 0) send();
      std::uint64_t arrival = 0;
      const std::size_t received =
          rig_.receive([&] { arrival = Stopwatch::cycles(); },
                       [&](LinkId, const Message& message) { return claim(message, arrival); });
      if (prepared + received == 0) waiting_cycles += Stopwatch::cycles() - began;
      if (watch.ticked()) tend(watch.now());
    }
    result_.seconds = std::chrono::duration<double>(watch.elapsed()).count();
    result_.waiting = static_cast<double>(waiting_cycles) /
                      static_cast<double>(Stopwatch::cycles() - first_cycle);
    result_.nanoseconds_per_cycle = watch.nanoseconds_per_cycle();
    return std::move(result_);
  }

  Rig& rig_;
  const Options& options_;
  const NodeSettings& settings_;
  Node* node_ = nullptr;
  std::uint64_t hash_seed_;
  std::uint32_t epoch_ = static_cast<std::uint32_t>(random_seed());
  Random random_;
  std::vector<OpenCall> calls_;
  std::vector<std::uint16_t> free_slots_;
  std::vector<std::uint16_t> unsent_;
  Buffer value_;
  std::uint64_t sessions_version_ = 0;
  std::vector<NextHop> hops_;                    // By neighbour.
  std::vector<std::vector<rte_mbuf*>> batches_;  // By port.
  Result result_;
};

}  // namespace

Result run_store(Rig& rig, const Options& options) {
  constexpr std::size_t largest = max_content_size - sizeof(StoreRequest) - key_size;
  if (options.value_size > largest) {
    throw InputError("--value-size is at most {}, so that a call fits in one frame", largest);
  }
  if (rig.port_count() == 0) throw InputError("the configuration has no [[link]]");
  StoreLoop loop(rig, options);
  if (!options.echo) {
    if (const Result filled = loop.fill(); filled.good != options.keys) {
      throw std::runtime_error(fmt::format("only {} of {} keys were stored: {} refused, {} lost",
                                           filled.good, options.keys, filled.wrong, filled.lost));
    }
  }
  return loop.measure();
}

}  // namespace peerplane::bench
