// Writes whose copies travel in batches, and each way in which a batch falls back.

#include "tests/support/test_network.hpp"

namespace peerplane::test {
namespace {

// Four nodes, all joined. Node 0 is the hash node of every key, 1 and 2 hold them, and 3 calls.
class Batches : public testing::Test {
 protected:
  static constexpr int count = 10;

  void boot() {
    for (NodeIndex node = 0; node < network.size(); ++node) network.boot(node);
    network.settle();
    ASSERT_EQ(network.store(3, Operation::upsert, key(-1), "v").outcome, Outcome::ok);
    network.settle();
  }

  std::string key(int number) const {
    return network.key_aimed_at(0, std::to_string(number) + "-");
  }
  void start(int number, Operation operation, Bytes value) {
    const std::string name = key(number);
    network.act(3, [&](Node& node) {
      node.worker(0, network.now())
          .store()
          .start({operation, to_bytes(name), value}, calls.emplace_back(), 0);
    });
  }
  void increment_all() {
    const std::int64_t one = 1;
    for (int number = 0; number < count; ++number)
      start(number, Operation::increment, bytes_of(one));
  }
  void expect_all_answered(std::string_view value) {
    for (const Completion& call : calls) {
      EXPECT_EQ(network.finish(call).stored().outcome, Outcome::ok);
      EXPECT_EQ(to_text(call.stored().value), value);
    }
    calls.clear();
  }
  int held_by(NodeIndex node) {
    const Shard& shard = network.node(node).shard(0);
    int held = 0;
    for (int number = 0; number < count; ++number) {
      const std::string name = key(number);
      held += shard.find(to_bytes(name), shard.hash(to_bytes(name)), network.now()) ? 1 : 0;
    }
    return held;
  }
  std::uint64_t batched() { return network.node(0).store_counters(0).batched_writes.get(); }
  std::uint64_t calls_of_hash_node() {
    return network.node(0).worker(0, network.now()).endpoint().caller().counters().started.get();
  }

  static Layout four_joined() {
    Layout layout{AddressSpace{4}, {{0}, {1}, {2}, {3}}};
    for (NodeIndex a = 0; a < 4; ++a) {
      for (NodeIndex b = a + 1; b < 4; ++b) layout.links.push_back({a, b, 1ms});
    }
    return layout;
  }

  std::size_t room_on_node_1 = SIZE_MAX;
  std::deque<Completion> calls;
  TestNetwork network{four_joined(), [this](NodeIndex node, NodeSettings& settings) {
                        if (node == 1) settings.max_records = room_on_node_1;
                      }};
};

TEST_F(Batches, TakeOneCallToEachHolderAndEndBeforeTheAnswers) {
  boot();
  const std::uint64_t calls_before = calls_of_hash_node();
  increment_all();
  network.finish(calls.front());
  EXPECT_EQ(held_by(1), count);
  EXPECT_EQ(held_by(2), count);
  expect_all_answered("1");
  EXPECT_EQ(batched(), unsigned{count});
  EXPECT_EQ(calls_of_hash_node() - calls_before, 2U);
}

TEST_F(Batches, HoldBackAReadOfTheirKeyUntilTheCopiesArePlaced) {
  boot();
  start(0, Operation::upsert, to_bytes("new"));
  start(0, Operation::read, {});
  EXPECT_EQ(to_text(network.finish(calls.back()).stored().value), "new");
  EXPECT_EQ(held_by(1) + held_by(2), 2);
}

TEST_F(Batches, SpillWhatOneHolderHasNoRoomFor) {
  room_on_node_1 = 5;
  boot();
  increment_all();
  expect_all_answered("1");
  EXPECT_EQ(held_by(1), 4);
  EXPECT_EQ(held_by(2), count);
  EXPECT_EQ(held_by(3), count - 4);
  EXPECT_EQ(batched(), 0U);
}

TEST_F(Batches, FindAnotherHolderAndRunOnceIfOneCrashes) {
  boot();
  network.crash(1);
  increment_all();
  expect_all_answered("1");
  EXPECT_EQ(held_by(3), count);
  EXPECT_EQ(batched(), 0U);

  network.settle();
  increment_all();
  expect_all_answered("2");
  EXPECT_EQ(batched(), unsigned{count});
}

TEST_F(Batches, CarryACopyThatIsKeptForEver) {
  boot();
  const std::string name = key(0);
  auto& shard = const_cast<Shard&>(network.node(0).shard(0));
  ASSERT_TRUE(shard.put(to_bytes(name), shard.hash(to_bytes(name)), to_bytes("old"),
                        network.now() + 1min, {1, 1}, network.now(), never, {.confirmed = true}));
  start(0, Operation::upsert, to_bytes("new"));
  expect_all_answered("");
  EXPECT_EQ(batched(), 1U);
}

TEST_F(Batches, TakeEveryValueThatFitsAndLeaveTheRest) {
  boot();
  for (std::size_t size = 1050; size < 1200; ++size) {
    const std::string value(size, 'v');
    ASSERT_EQ(network.store(3, Operation::upsert, key(0), value).outcome, Outcome::ok);
    const Shard& shard = network.node(2).shard(0);
    const std::string name = key(0);
    EXPECT_EQ(
        shard.find(to_bytes(name), shard.hash(to_bytes(name)), network.now()).value().value_size(),
        size);
  }
  EXPECT_GT(batched(), 0U);
  EXPECT_LT(batched(), 150U);
}

}  // namespace
}  // namespace peerplane::test
