// Writes whose answer is lost, and which then reach another hash node.

#include "tests/store/db/copies_fixture.hpp"

namespace peerplane::test {
namespace {

class ResentWrites : public Copies {
 protected:
  // From node 5.
  const Completion& start(const StoreCommand& command) {
    network.act(5, [&](Node& node) {
      node.worker(0, network.now()).store().start(command, completion, 0);
    });
    return completion;
  }

  Completion completion;
};

TEST_F(ResentWrites, AnInsertThatOneNodeRefusedAndTheNextExecutedIsNotSaidToBeRefused) {
  boot();
  const std::string key = key_of(0);
  write(key, "old", 100ms);
  network.hooks().filter = [](NodeIndex, NodeIndex to, MutableBytes payload) {
    return to != 5 || load<MessageType>(&payload[sizeof(LinkHeader)]) != MessageType::answer;
  };
  const Completion& insert =
      start({.operation = Operation::insert, .key = to_bytes(key), .value = to_bytes("new")});
  for (const bool takes_part : {false, true}) {
    network.run_for(takes_part ? 1s : 20ms);
    network.act(
        0, [&](Node& node) { node.set_participation(store_service, takes_part, network.now()); });
  }
  network.run_for(1s);
  network.hooks().filter = {};
  EXPECT_EQ(network.finish(insert).stored().outcome, Outcome::timeout);
  EXPECT_EQ(read(4, key), "new");
}

TEST_F(ResentWrites, AnIncrementOfARecordThatThenExpiresIsNotRunAgainByTheNextHashNode) {
  boot();
  const std::string key = key_of(0);
  write(key, "1", 100ms);
  network.hooks().filter = [](NodeIndex from, NodeIndex to, MutableBytes payload) {
    return from != 0 || to != 5 ||
           load<MessageType>(&payload[sizeof(LinkHeader)]) != MessageType::answer;
  };
  const std::int64_t one = 1;
  const Completion& increment =
      start({.operation = Operation::increment, .key = to_bytes(key), .value = bytes_of(one)});
  network.run_for(20ms);
  network.act(0, [&](Node& node) { node.set_participation(store_service, false, network.now()); });
  EXPECT_EQ(network.finish(increment).stored().outcome, Outcome::timeout);
  EXPECT_EQ(read(4, key), not_found);
}

TEST_F(ResentWrites, AnUpdateThatRanBeyondACutIsNotSaidToHaveFoundNothing) {
  boot();
  const std::string key = key_of(0);
  write(key, "old");
  network.hooks().filter = [](NodeIndex from, NodeIndex to, MutableBytes payload) {
    return from > 2 || to != 5 ||
           load<MessageType>(&payload[sizeof(LinkHeader)]) != MessageType::answer;
  };
  const Completion& update =
      start({.operation = Operation::update, .key = to_bytes(key), .value = to_bytes("new")});
  network.run_for(20ms);
  partition(2, true);
  EXPECT_EQ(network.finish(update).stored().outcome, Outcome::timeout);
  network.hooks().filter = {};
  partition(2, false);
  EXPECT_EQ(read(4, key), "new");
}

}  // namespace
}  // namespace peerplane::test
