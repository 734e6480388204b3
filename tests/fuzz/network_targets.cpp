// Random bytes would rarely get past the first check. So the input says how to damage the frames of
// a network that is at work, and the damaged copies are delivered beside them or in their place.

#include "bench/lab/sim/simulation.hpp"
#include "dataplane/wire/envelope.hpp"
#include "store/backup/catalog.hpp"
#include "tests/fuzz/targets.hpp"
#include "tests/support/gate_pair.hpp"

namespace peerplane::fuzz {
namespace {

class Vandal {
 public:
  explicit Vandal(Bytes script) : script_(script), passes_(next()) {}

  bool is_done() const { return script_.empty(); }

  // Returns whether the original is to be lost.
  bool consider(Bytes frame, std::optional<Buffer>& copy) {
    if (is_done() || passes_-- > 0) return false;
    const std::uint8_t order = next();
    Buffer bytes(frame.begin(), frame.end());
    if ((order & 16) != 0)
      bytes.resize(std::min(bytes.size() + next() - std::min<std::size_t>(bytes.size(), 128),
                            max_large_payload + 1));
    for (int edits = order & 7; edits > 0 && !bytes.empty(); --edits) {
      const std::size_t at = next() * std::size_t{(order & 8) != 0 ? 5U : 1U};
      bytes[at % bytes.size()] = std::byte{next()};
    }
    copy.emplace(bytes.begin(), bytes.end());  // With no spare capacity, so that overruns show.
    passes_ = next() % 16;
    return (order & 32) != 0;
  }

 private:
  std::uint8_t next() {
    std::uint8_t byte = 0;
    return take(script_, byte) ? byte : 0;
  }

  Bytes script_;
  int passes_;
};

struct Ignorer final : CallObserver {
  void on_result(std::uint64_t /*tag*/, const CallResult& result) override {
    StoreResult::from(result);
  }
};

void damage_network(Bytes input, bool (*is_wanted)(Bytes), std::size_t value_size) {
  Ignorer ignorer;
  Vandal vandal(input);
  const std::array<lab::SimulatedLink, 2> links{{{0, 1}, {1, 2}}};
  const auto settings_of = [&](lab::NodeIndex node) {
    NodeSettings settings{.space = {3, 3},
                          .address = {std::array<std::uint64_t, 3>{0, 4, 6}[node]},
                          .automatic = node == 2 && value_size == 0};
    if (value_size < max_content_size)
      settings.backup = {static_cast<backup::MachineId>(node + 1), 1};
    return settings;
  };
  lab::Simulation network(3, links, settings_of, 512 << 10, 1);
  std::vector<std::tuple<lab::NodeIndex, LinkId, Buffer>> damaged;
  network.hooks().filter = [&](lab::NodeIndex from, lab::NodeIndex to, MutableBytes payload) {
    std::optional<Buffer> copy;
    const bool is_lost = is_wanted(payload) && vandal.consider(payload, copy);
    if (copy) damaged.emplace_back(to, to == 1 && from == 2 ? 1 : 0, *std::move(copy));
    return !is_lost;
  };
  network.boot_all();
  const Buffer value(value_size, std::byte{'1'});
  for (unsigned step = 0, calm = 0; step < 400 && calm < 20;
       ++step, calm += vandal.is_done() ? 1 : 0) {
    network.run_for(step < 30 ? 25ms : 2ms);
    for (auto& [to, link, payload] : std::exchange(damaged, {})) {
      network.act(
          to, [&](Node& node) { node.receive(link, {2, 0, 0, 0, 0, 1}, payload, network.now()); });
    }
    if (value_size == 0 || step < 24 || step % 4 != 0) continue;
    constexpr std::array operations{Operation::upsert, Operation::read, Operation::insert,
                                    Operation::increment_real, Operation::remove};
    const std::uint8_t key = step / 20 % 4;
    network.act(step % 3, [&](Node& node) {
      const Operation operation = operations[step / 4 % operations.size()];
      node.worker(0, network.now())
          .store()
          .start({operation, bytes_of(key), is_read_only(operation) ? Bytes() : value}, ignorer, 0);
    });
  }
}

void damage_handshakes(Bytes input) {
  static const SecretKey key = SecretKey::generate();
  Vandal vandal(input);
  test::GatePair pair;
  pair.filter = [&](Buffer& frame) {
    std::optional<Buffer> copy;
    vandal.consider(frame, copy);
    if (copy) frame = *std::move(copy);
    return true;
  };
  pair.start(0, {key});
  pair.start(1, {key});
  pair.run_for(1500ms);
}

}  // namespace

void frames(Bytes input) {
  Buffer raw(input.begin(), input.end());
  if (MutableBytes payload; !Envelope::open(raw, payload)) std::ignore = check_link_header(payload);
  for (Bytes rest = input; backup::take_head(rest);) {
  }
  damage_network(input, [](Bytes payload) { return !is_control(payload); }, 4);
}

void control(Bytes input) {
  std::uint8_t choice = 0;
  if (take(input, choice))
    choice % 4 == 0 ? damage_handshakes(input) : damage_network(input, is_control, choice % 2);
}

void reassembly(Bytes input) {
  const auto is_part_of_transfer = [](Bytes payload) {
    using enum MessageType;
    const auto header =
        is_control(payload) ? MessageHeader{} : load<MessageHeader>(&payload[sizeof(LinkHeader)]);
    return header.has(flag::withheld) || header.type == request_fragment ||
           header.type == answer_fragment || header.type == request_receipt ||
           header.type == answer_receipt;
  };
  damage_network(input, is_part_of_transfer, 5000);
}

}  // namespace peerplane::fuzz
