// One program for all targets, since they share most of their code. $PEERPLANE_FUZZ chooses one.

#include <cstdlib>
#include <map>
#include <string>

#include "tests/fuzz/targets.hpp"

// NOLINTNEXTLINE(readability-identifier-naming): libFuzzer names it.
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace peerplane::fuzz;
  static const auto target = [] {
    const char* name = std::getenv("PEERPLANE_FUZZ");
    const std::map<std::string, void (*)(peerplane::Bytes)> targets{
        {"frames", frames},  {"control", control},      {"reassembly", reassembly},
        {"resp", resp},      {"programs", programs},    {"watches", watches},
        {"log", record_log}, {"topologies", topologies}};
    return targets.at(name != nullptr ? name : "");
  }();
  target(std::as_bytes(std::span(data, size)));
  return 0;
}
