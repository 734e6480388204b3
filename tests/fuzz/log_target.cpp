#include "bench/lab/sim/simulation.hpp"
#include "tests/fuzz/targets.hpp"
#include "tests/support/simulated_disk.hpp"

namespace peerplane::fuzz {

// The input is a series of frames without their checksums, which a fuzzer could not guess. Those
// that it marks are then damaged, or written as they are. A node loads the result, twice.
void record_log(Bytes input) {
  const SegmentName name{1, 1, 2};
  Buffer segment;
  for (FrameHeader header; take(input, header);) {
    const Bytes payload = input.first(std::min<std::size_t>(header.size % 256, input.size()));
    input = input.subspan(payload.size());
    header.mark % 8 == 7 ? append(segment, payload)
                         : append_frame(segment, 0, name.salt, header, payload);
    if (header.mark % 8 == 6) segment[header.checksum % segment.size()] ^= std::byte{1};
  }
  std::shared_ptr<test::SimulatedDisk> disk;
  const auto settings_of = [&](lab::NodeIndex) {
    NodeSettings settings;
    settings.workers = 2;
    settings.persistence = Persistence::second;
    settings.disk.open = [&](ServiceId) { return disk; };
    settings.wall_clock = [](Instant now) { return UnixTime(500'000h + now.time_since_epoch()); };
    return settings;
  };
  lab::Simulation network(1, {}, settings_of, 2 << 20, 1);
  disk = std::make_shared<test::SimulatedDisk>([&] { return network.now(); });
  disk->files[name.text()].bytes = segment;
  for (int boots = 0; boots < 2; ++boots) {
    network.boot(0);
    invariant(network.run_until([&] { return network.settled(); }, 10s, 100ms),
              "a node starts whatever its log holds");
  }
}

}  // namespace peerplane::fuzz
