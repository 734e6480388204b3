#include "tests/support/seed.hpp"
#include "tests/support/test_network.hpp"

namespace peerplane::test {
namespace {

// Only the far end of the line stores, so every operation crosses the network.
class TtlDatabase : public testing::Test {
 protected:
  TtlDatabase() {
    network.boot_all();
    network.settle();
  }

  Outcome outcome(Operation operation, std::string_view key, std::string_view value = {},
                  Ttl ttl = {}) {
    return network.store(0, operation, key, value, ttl).outcome;
  }
  std::string value(std::string_view key) {
    const StoreResult result = network.store(1, Operation::read, key);
    return result.outcome == Outcome::ok ? std::string(to_text(result.value)) : "(none)";
  }
  const StoreCounters& counters() { return network.node(2).store_counters(0); }

  TestNetwork network{Layout::line({2, 2}, {"0:0", "0:1", "1:0"}),
                      [](NodeIndex index, NodeSettings& settings) {
                        settings.stores = index == 2;
                        settings.max_records = 3;
                        settings.ttl = {1min, 1h};
                      }};
};

TEST_F(TtlDatabase, InsertKeepsAndReturnsWhatIsThere) {
  EXPECT_EQ(outcome(Operation::insert, "k", "first"), Outcome::ok);
  const StoreResult second = network.store(1, Operation::insert, "k", "second");
  EXPECT_EQ(second.outcome, Outcome::not_free);
  EXPECT_EQ(to_text(second.value), "first");
  EXPECT_EQ(value("k"), "first");
}

TEST_F(TtlDatabase, UpdateRefreshAndRemoveNeedARecord) {
  for (const Operation operation : {Operation::update, Operation::refresh, Operation::remove,
                                    Operation::read, Operation::inspect}) {
    EXPECT_EQ(outcome(operation, "k", "v"), Outcome::not_found);
  }
  EXPECT_EQ(outcome(Operation::upsert, "k", "one"), Outcome::ok);
  EXPECT_EQ(outcome(Operation::update, "k", "two"), Outcome::ok);
  EXPECT_EQ(outcome(Operation::refresh, "k", {}, 30min), Outcome::ok);
  EXPECT_EQ(value("k"), "two");
  const StoreResult inspected = network.store(0, Operation::inspect, "k");
  EXPECT_EQ(inspected.value.size(), sizeof(std::uint32_t));
  EXPECT_LT(30min - inspected.remaining, 10ms);
  EXPECT_EQ(outcome(Operation::remove, "k"), Outcome::ok);
  EXPECT_EQ(value("k"), "(none)");
}

TEST_F(TtlDatabase, ARecordExpiresAndIsReclaimedUnread) {
  outcome(Operation::upsert, "short", "v", 100ms);
  outcome(Operation::upsert, "default", "v");
  network.run_for(90ms);
  EXPECT_EQ(value("short"), "v");
  network.run_for(10ms);
  EXPECT_EQ(value("short"), "(none)");
  network.run_for(59s);
  EXPECT_EQ(counters().records.get(), 1U);
  network.run_for(2s);
  EXPECT_EQ(counters().expired.get(), 2U);
  EXPECT_EQ(counters().used_bytes.get(), 0U);
}

TEST_F(TtlDatabase, AFullNodeRefusesNewKeysAndKeepsTheOld) {
  for (const char* key : {"a", "b", "c"}) EXPECT_EQ(outcome(Operation::upsert, key), Outcome::ok);
  EXPECT_EQ(outcome(Operation::insert, "d"), Outcome::out_of_memory);
  EXPECT_EQ(outcome(Operation::upsert, "a", "new"), Outcome::ok);
  EXPECT_EQ(value("a"), "new");
  EXPECT_EQ(value("d"), "(none)");
}

TEST_F(TtlDatabase, HoldsTheLargestAndTheEmptyKeyAndValue) {
  Random random(seed());
  const std::string key = random_bytes(random, max_key_size);
  const std::string large = random_bytes(random, max_value_size);
  EXPECT_EQ(outcome(Operation::upsert, key, large), Outcome::ok);
  EXPECT_TRUE(value(key) == large);
  EXPECT_EQ(outcome(Operation::upsert, "", ""), Outcome::ok);
  EXPECT_EQ(value(""), "");
  EXPECT_EQ(outcome(Operation::upsert, key + "x"), Outcome::bad_request);
  EXPECT_EQ(outcome(Operation::upsert, "k", large + "x"), Outcome::bad_request);
}

TEST_F(TtlDatabase, RefusesWhatOnlyAFaultyOriginWouldSend) {
  EXPECT_EQ(outcome(Operation::upsert, "k", "v", 1h + 1ms), Outcome::ttl_too_long);
  const auto raw = [&](Bytes body, bool read_only) {
    const Call call{.to = {store_service, {}, {2}}, .head = body, .read_only = read_only};
    return network.call(0, call).stored().outcome;
  };
  EXPECT_EQ(raw(to_bytes("short"), false), Outcome::bad_request);
  EXPECT_EQ(raw(bytes_of(StoreRequest{.key_size = 1}), false), Outcome::bad_request);
  EXPECT_EQ(raw(bytes_of(StoreRequest{.operation = Operation{99}}), false), Outcome::bad_request);
  EXPECT_EQ(raw(bytes_of(StoreRequest{.operation = Operation::upsert, .life = Life(5ms)}), true),
            Outcome::bad_request);
  EXPECT_EQ(counters().records.get(), 0U);
}

TEST_F(TtlDatabase, SaysWhenNoNodeStores) {
  network.crash(2);
  network.settle();
  EXPECT_EQ(outcome(Operation::read, "k"), Outcome::no_participants);
}

}  // namespace
}  // namespace peerplane::test
