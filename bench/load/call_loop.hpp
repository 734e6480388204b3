// Sends calls that fit in one frame, and checks and times their answers. It never retransmits, so
// every loss is seen. Calls that are due together share frames, as a daemon's do.
#pragma once

#include <numeric>

#include "bench/load/rig.hpp"
#include "bench/load/stopwatch.hpp"
#include "bench/load/workload.hpp"

namespace peerplane::bench {

struct Choice {
  std::uint64_t key = 0;
  Operation operation = Operation::read;
};

class CallLoop {
 public:
  struct Pace {
    double rate = 0;  // 0: a closed loop.
    std::size_t window = 1;
    Duration duration = Duration::max();
    std::uint64_t count = UINT64_MAX;
  };

  // Joins the mesh.
  CallLoop(Rig& rig, const Options& options);

  // `choose` fills in the next few calls.
  Result run(const Pace& pace, const std::function<void(std::span<Choice>)>& choose);

 private:
  static constexpr std::size_t calls_per_turn = 128;
  static constexpr std::size_t checked_per_tick = 512;  // For loss.

  struct OpenCall {
    std::uint64_t key = 0;
    std::uint64_t began = 0;  // In cycles: when it was sent, or in an open loop was meant to be.
    std::uint32_t sequence = 0;
    Operation operation = Operation::read;
    bool is_open = false;
  };

  struct Way {
    NextHop hop;
    rte_mbuf* filling = nullptr;
  };

  void read_map();
  std::uint16_t take_slot();
  std::byte* room_for(std::size_t way, std::size_t size);
  void finish_frame(Way& way);
  void write_call(Choice choice, std::uint16_t slot);
  bool transmit();
  void write_value(std::byte* to, std::uint64_t key) const;
  std::uint64_t& tally_for(const OpenCall& call, const Message& message);
  bool claim(const Message& message, std::uint64_t arrival);
  void tend(const Stopwatch& watch);

  Rig& rig_;
  const Options& options_;
  const NodeSettings& settings_;
  Node* node_ = nullptr;
  const MapSnapshot* map_ = nullptr;
  std::uint64_t hash_seed_;
  std::uint32_t epoch_;
  Ttl ttl_;
  std::vector<OpenCall> calls_;
  std::vector<std::uint16_t> free_slots_;
  std::uint16_t next_stolen_ = 0;
  std::size_t next_checked_ = 0;
  Buffer key_;  // Its number, and then zeros.
  Buffer expected_;
  std::uint64_t sessions_version_ = 0;
  std::vector<Way> ways_;                       // By neighbour.
  std::vector<std::vector<rte_mbuf*>> unsent_;  // By port.
  Result result_;
};

}  // namespace peerplane::bench
