#include "bench/lab/sim/simulation.hpp"
#include "bench/lab/topology/topology.hpp"
#include "control/config/text.hpp"
#include "dataplane/base/input_error.hpp"
#include "store/resp/session.hpp"
#include "tests/fuzz/targets.hpp"

namespace peerplane::fuzz {

// The first byte says where the stream is cut. The replies must not depend on that.
void resp(Bytes input) {
  std::uint8_t piece = 0;
  if (!take(input, piece)) return;
  const auto replies_to = [&](std::size_t size) {
    const peerplane::resp::Rules rules;
    lab::Simulation network(1, {}, [](lab::NodeIndex) { return NodeSettings(); }, 512 << 10, 1);
    network.boot_all();
    network.run_for(1s);
    peerplane::resp::Session session(network.node(0).worker(0, network.now()).store(), rules, 1,
                                     [] {});
    std::string replies;
    for (std::string_view rest = to_text(input); !rest.empty();
         rest.remove_prefix(std::min(size, rest.size()))) {
      session.receive(rest.substr(0, size));
      do {
        network.act(0, [&](Node& node) {
          node.worker(0, network.now());
          session.advance();
        });
        network.run_for(0s);
        replies += session.output();
        session.consume_output(session.output().size());
      } while (!session.idle() || !(session.needs_input() || session.closing()));
    }
    return replies;
  };
  invariant(replies_to(piece + 1U) == replies_to(SIZE_MAX),
            "replies do not depend on how requests are cut");
}

void topologies(Bytes input) {
  std::string_view rest = to_text(input);
  // Readers are given only what read_text_file lets through.
  while (const auto code = take_utf8(rest)) {
    if (*code == '\r' || *code == 0) return;
  }
  if (!rest.empty()) return;
  try {
    const lab::Topology topology = lab::parse_topology(to_text(input), "fuzz");
    for (const lab::TopologyLink& link : topology.links) {
      invariant(link.a != link.b && std::max(link.a, link.b) < topology.nodes.size() &&
                    link.loss >= 0 && link.loss <= 1,
                "a link is sound");
    }
    lab::largest_component(topology);
  } catch (const InputError& error) {
    invariant(std::string_view(error.what()).starts_with("fuzz"), "an error names its file");
  }
}

}  // namespace peerplane::fuzz
