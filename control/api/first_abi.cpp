// For programs that were linked against the first release, whose Service ended at `participate`.
//
// The two functions that take services now have the ABI tag "v2", and so other symbols. These have
// the old symbols, and convert. All other types of that release have kept their layout.

#include "control/api/peerplane/daemon.hpp"
#include "control/api/peerplane/simulator.hpp"

namespace peerplane::api::first_abi {

struct Service {
  std::string name;
  std::uint16_t id;
  decltype(api::Service::database) database;
  Handler handler;
  bool participate;
};

using OnStart = std::function<void(std::shared_ptr<Client>)>;

int run_daemon(int argc, char** argv, const std::vector<Service>& services, const OnStart& on_start) asm(
    "_ZN9peerplane3api10run_daemonEiPPcRKSt6vectorINS0_7ServiceESaIS4_EERKSt8function"
    "IFvSt10shared_ptrINS0_6ClientEEEE");
void construct_simulator(Simulator* place, std::string_view topology, const std::vector<Service>& services, std::uint64_t seed) asm(
    "_ZN9peerplane3api9SimulatorC1ESt17basic_string_viewIcSt11char_traitsIcEERKSt6vector"
    "INS0_7ServiceESaIS7_EEm");
// The one that a derived class calls.
void construct_simulator_base(Simulator* place, std::string_view topology, const std::vector<Service>& services, std::uint64_t seed) asm(
    "_ZN9peerplane3api9SimulatorC2ESt17basic_string_viewIcSt11char_traitsIcEERKSt6vector"
    "INS0_7ServiceESaIS7_EEm");

namespace {

std::vector<api::Service> convert(const std::vector<Service>& services) {
  std::vector<api::Service> converted;
  converted.reserve(services.size());
  for (const auto& [name, id, database, handler, participate] : services)
    converted.push_back({name, id, database, handler, participate});
  return converted;
}

}  // namespace

int run_daemon(int argc, char** argv, const std::vector<Service>& services,
               const OnStart& on_start) {
  return api::run_daemon(argc, argv, convert(services), on_start);
}

void construct_simulator(Simulator* place, std::string_view topology,
                         const std::vector<Service>& services, std::uint64_t seed) {
  std::construct_at(place, topology, convert(services), seed);
}

void construct_simulator_base(Simulator* place, std::string_view topology,
                              const std::vector<Service>& services, std::uint64_t seed) {
  construct_simulator(place, topology, services, seed);
}

}  // namespace peerplane::api::first_abi
