// Clients on every node work on a few keys while nodes join, leave, crash and restart. One seed
// picks the topology, the weather, the limits and the faults. PEERPLANE_RUNS sets how many are run.

#include <deque>

#include "store/db/integer.hpp"
#include "tests/support/history.hpp"
#include "tests/support/seed.hpp"
#include "tests/support/test_network.hpp"

namespace peerplane::test {
namespace {

enum class Flaw : std::uint8_t { none, no_delta, no_versions };

class Trial final : private CallObserver {
 public:
  Trial(std::uint64_t run_seed, Flaw flaw)
      : random_(run_seed),
        copies_(static_cast<unsigned>(1 + random_.below(4))),
        is_crowded_(random_.chance(0.25)),
        network_(
            make_layout(),
            [this, flaw](NodeIndex, NodeSettings& settings) { adjust(settings, flaw); },
            random_.next(), 2 << 20) {
    if (random_.chance(0.7)) {
      network_.set_weather({Duration(random_.below(3'000'000)), random_.fraction() * 0.04,
                            random_.fraction() * 0.1, random_.fraction() * 0.05});
    }
  }

  // Returns what went wrong, or "".
  std::string run(bool with_partition) {
    network_.boot_all();
    for (int round = 0; round < 4; ++round) {
      work_for(Duration(random_.below(300'000'000)));
      if (!work_until_ready()) return log_ + unready();
      with_partition ? split_and_heal() : disturb();
      work_for(with_partition ? 100ms : 1s);
    }
    network_.set_weather({});
    if (!work_until_ready()) return log_ + unready();
    network_.run_until([&] { return open_calls() == 0; }, 15s, 10ms);
    network_.settle();
    return with_partition ? check_agreement() : check_histories();
  }

  std::size_t known_outcomes() const {
    return std::ranges::count_if(
        calls_, [](const auto& call) { return call.event.outcome != Outcome::timeout; });
  }
  std::size_t calls() const { return calls_.size(); }

 private:
  static constexpr std::size_t keys = 12;

  struct Recorded {
    std::size_t key = 0;
    NodeIndex origin = 0;
    Event event;
    bool open = true;
  };

  // Each node is joined to the next four, so that no three crashes cut anybody off.
  Layout make_layout() {
    const std::size_t nodes = 4 + random_.below(5);
    Layout layout = Layout::scattered(random_, nodes, 0);
    layout.links.clear();
    for (NodeIndex a = 0; a < nodes; ++a) {
      for (NodeIndex b = a + 1; b < std::min<std::size_t>(nodes, a + 5); ++b) {
        layout.links.push_back({a, b, 50us + Duration(random_.below(3'000'000))});
      }
    }
    return layout;
  }

  void adjust(NodeSettings& settings, Flaw flaw) {
    settings.workers = random_.chance(0.2) ? 2 : 1;
    settings.stores = random_.chance(0.8);
    settings.clock_offset = Duration(random_.below(50'000'000));
    settings.database.copies = copies_;
    settings.database.max_listed_keys = random_.chance(0.5) ? 2 : 100;
    if (is_crowded_ && random_.chance(0.7)) settings.max_records = 2 + random_.below(6);
    if (flaw == Flaw::no_delta) settings.database.coherence_time = 0s;
    settings.database.compares_versions = flaw != Flaw::no_versions;
  }

  std::size_t open_calls() const { return std::ranges::count(calls_, true, &Recorded::open); }
  NodeIndex any_node() { return static_cast<NodeIndex>(random_.below(network_.size())); }
  bool takes_part(NodeIndex node) {
    return network_.is_up(node) && network_.node(node).map().participates(store_service);
  }

  void start(NodeIndex origin, std::size_t key, Operation operation) {
    const auto argument =
        static_cast<std::int64_t>(operation == Operation::increment ? 1 : 1000 * calls_.size());
    calls_.push_back({key, origin, {operation, argument, network_.now()}});
    const std::string name = std::to_string(key);
    const std::string text = std::to_string(argument);
    const Bytes value = operation == Operation::increment ? bytes_of(argument) : to_bytes(text);
    network_.act(origin, [&](Node& node) {
      const auto worker = static_cast<unsigned>(random_.below(node.workers()));
      node.worker(worker, network_.now())
          .store()
          .start({operation, to_bytes(name), value}, *this, calls_.size() - 1);
    });
  }

  void on_result(std::uint64_t tag, const CallResult& result) override {
    const StoreResult stored = StoreResult::from(result);
    Recorded& call = calls_[tag];
    call.open = false;
    call.event.ended = network_.now();
    call.event.outcome = stored.outcome;
    call.event.result = parse_integer(to_text(stored.value)).value_or(0);
  }

  void work_for(Duration length) {
    using enum Operation;
    constexpr std::array operations{read,   read,   read,   upsert,   upsert,
                                    insert, update, remove, increment};
    for (const Instant end = network_.now() + length; network_.now() < end;) {
      const std::size_t key = random_.below(keys);
      // Several at once, to make them race; but few for each key, to keep the search short.
      for (std::uint64_t burst = 1 + random_.below(2); burst > 0; --burst) {
        const NodeIndex origin = any_node();
        const auto is_open_here = [&](const Recorded& call) {
          return call.open && call.key == key;
        };
        if (!network_.is_up(origin) || std::ranges::count_if(calls_, is_open_here) >= 3) continue;
        start(origin, key, operations[random_.below(operations.size())]);
      }
      network_.run_for(Duration(random_.below(20'000'000)));
    }
  }

  bool work_until_ready() {
    // In a crowded network, records move for as long as others are deleted and inserted.
    const int patience = is_crowded_ ? 30 : 600;
    for (int tries = 0; tries < patience && !network_.settled(); ++tries) work_for(50ms);
    if (is_crowded_) network_.run_until([&] { return network_.settled(); }, 30s, 10ms);
    return network_.settled();
  }

  std::string unready() {
    std::string text = "not ready:";
    for (NodeIndex node = 0; node < network_.size(); ++node) {
      if (network_.is_up(node) && !network_.node(node).ready(network_.now())) {
        text += " " + network_.space().format(network_.address(node));
      }
    }
    return text + (is_crowded_ ? ", crowded" : "") + ", copies " + std::to_string(copies_);
  }

  void note(const char* what, NodeIndex node) {
    log_ += std::to_string(network_.now().time_since_epoch() / 1us) + " us: " + what + " " +
            network_.space().format(network_.address(node)) + "\n";
  }

  void crash(NodeIndex node) {
    note("crash", node);
    network_.crash(node);
    for (Recorded& call : calls_) call.open = call.open && call.origin != node;
  }

  void leave(NodeIndex index) {
    note("leave", index);
    const auto set_leaving = [&](bool leaving) {
      network_.act(index, [&](Node& node) {
        for (unsigned i = 0; i < node.workers(); ++i) {
          node.worker(i, network_.now()).database()->set_leaving(leaving);
        }
      });
    };
    const auto any_worker = [&](HandOver state) {
      bool any = false;
      for (unsigned i = 0; i < network_.node(index).workers(); ++i) {
        any = any || network_.node(index).store_counters(i).hand_over.get() == std::uint64_t(state);
      }
      return any;
    };
    set_leaving(true);
    for (int tries = 0; tries < 3000 && any_worker(HandOver::under_way); ++tries) work_for(10ms);
    if (any_worker(HandOver::under_way) || any_worker(HandOver::stranded)) {
      return set_leaving(false);
    }
    note("left", index);
    network_.act(index,
                 [&](Node& node) { node.set_participation(store_service, false, network_.now()); });
  }

  // Crashes stay below the number of copies that there can be. A crowded network has no such floor.
  void disturb() {
    std::size_t participants = 0;
    std::size_t down = 0;
    for (NodeIndex node = 0; node < network_.size(); ++node) {
      participants += takes_part(node) ? 1 : 0;
      down += network_.is_up(node) ? 0 : 1;
    }
    std::size_t spare = is_crowded_ ? 1 : std::min<std::size_t>(copies_, participants);
    for (std::uint64_t faults = 1 + random_.below(3); faults > 0; --faults) {
      const NodeIndex node = any_node();
      if (!network_.is_up(node)) {
        note("boot", node);
        network_.boot(node);
      } else if (!takes_part(node)) {
        note("join", node);
        network_.act(node,
                     [&](Node& it) { it.set_participation(store_service, true, network_.now()); });
      } else if (spare > 1 && down < 2 && random_.chance(0.7)) {
        --spare;
        --participants;
        crash(node);
        random_.chance(0.5) ? network_.boot(node) : void(++down);
      } else if (participants > 1) {
        leave(node);
        spare = std::min(spare, --participants);
      }
      work_for(Duration(random_.below(200'000'000)));
    }
  }

  void split_and_heal() {
    const NodeIndex border = any_node();
    for (const bool cut : {true, false}) {
      for (const lab::SimulatedLink& link : network_.layout().links) {
        if (link.a <= border && link.b > border) network_.cut_both_ways(link.a, link.b, cut);
      }
      work_for(cut ? Duration(random_.below(2'500'000'000)) : 300ms);
    }
  }

  std::string check_histories() {
    for (std::size_t key = 0; key < keys; ++key) {
      NodeIndex reader = any_node();
      while (!network_.is_up(reader)) reader = any_node();
      start(reader, key, Operation::read);
    }
    network_.run_until([&] { return open_calls() == 0; }, 15s);
    for (std::size_t key = 0; key < keys; ++key) {
      std::vector<Event> history;
      for (const Recorded& call : calls_) {
        if (call.key == key) history.push_back(call.event);
      }
      if (history.back().outcome == Outcome::timeout) return log_ + "the last read failed";
      try {
        if (is_linearizable(history)) continue;
      } catch (const std::runtime_error& error) {
        return log_ + error.what();
      }
      return log_ + "key " + std::to_string(key) + " with " + std::to_string(copies_) +
             " copies is not linearizable:\n" + describe(history);
    }
    return "";
  }

  // The nodes agree if the answers stay the same as the nearest holders leave, one by one.
  std::string check_agreement() {
    std::map<std::size_t, std::string> first;
    for (NodeIndex gone = 0; gone < 3; ++gone) {
      for (std::size_t key = 0; key < keys; ++key) {
        const StoreResult result =
            network_.store(any_node_from(gone), Operation::read, std::to_string(key));
        if (result.outcome == Outcome::no_participants) return "";
        if (result.outcome == Outcome::timeout) return "a read failed after the partition";
        const std::string value(to_text(result.value));
        if (first.try_emplace(key, value).first->second != value) {
          return "holders differ on key " + std::to_string(key);
        }
      }
      if (copies_ == 1 || is_crowded_) return "";
      crash(gone);
      network_.settle();
    }
    return "";
  }
  NodeIndex any_node_from(NodeIndex least) { return std::max(least, any_node()); }

  Random random_;
  unsigned copies_;
  bool is_crowded_;
  std::deque<Recorded> calls_;
  std::string log_;
  TestNetwork network_;
};

TEST(Linearizability, HoldsThroughJoinsLeavesCrashesAndFullNodes) {
  std::size_t calls = 0;
  std::size_t known = 0;
  for (std::uint64_t run = seed(); run < seed() + runs(200); ++run) {
    Trial trial(run, Flaw::none);
    const std::string fault = trial.run(false);
    EXPECT_TRUE(fault.empty()) << "PEERPLANE_RUNS=1 PEERPLANE_SEED=" << run << "\n" << fault;
    calls += trial.calls();
    known += trial.known_outcomes();
  }
  EXPECT_GT(known, calls * 9 / 10) << "answering that nothing is known would be linearizable too";
}

TEST(Linearizability, PartitionsConverge) {
  for (std::uint64_t run = seed(); run < seed() + runs(50); ++run) {
    EXPECT_EQ(Trial(run, Flaw::none).run(true), "") << "PEERPLANE_RUNS=1 PEERPLANE_SEED=" << run;
  }
}

TEST(Linearizability, TheCheckFailsWithoutTheDeltaWaitAndWithoutVersions) {
  for (const Flaw flaw : {Flaw::no_delta, Flaw::no_versions}) {
    bool caught = false;
    for (std::uint64_t run = 0; run < 2000 && !caught; ++run) {
      caught = Trial(run, flaw).run(false).find("not linearizable") != std::string::npos;
    }
    EXPECT_TRUE(caught) << static_cast<int>(flaw);
  }
}

}  // namespace
}  // namespace peerplane::test
