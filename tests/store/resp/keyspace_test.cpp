#include <sstream>

#include "store/db/glob.hpp"
#include "tests/store/resp/redis_fixture.hpp"
#include "tests/support/seed.hpp"

namespace peerplane::test {
namespace {

using testing::HasSubstr;
using testing::StartsWith;

class Keyspace : public RedisMesh {
 protected:
  // Returns those that were stored.
  std::multiset<std::string> fill(int count, const std::string& stem = "k", NodeIndex node = 0) {
    std::multiset<std::string> keys;
    for (int i = 0; i < count; ++i) {
      const std::string key =
          i % 4 == 0 ? fmt::format("{}{{{}}}{}", stem, i % 7, i) : stem + std::to_string(i);
      if (send("SET " + key + " v", node) == "+OK") keys.insert(key);
    }
    return keys;
  }
  std::multiset<std::string> scan(const std::function<void()>& between = [] {}) {
    std::multiset<std::string> keys;
    std::string cursor = "0";
    do {
      std::istringstream reply(send("SCAN " + cursor));
      std::string word;
      reply >> word;
      if (word != "*2") throw std::runtime_error(reply.str());
      for (reply >> word >> cursor >> word; reply >> word >> word;) keys.insert(word);
      between();
    } while (cursor != "0");
    return keys;
  }
  static std::multiset<std::string> each_once(const std::multiset<std::string>& keys) {
    const std::set<std::string> distinct(keys.begin(), keys.end());
    return {distinct.begin(), distinct.end()};
  }
};

TEST_F(Keyspace, InAMeshAtRestEachKeyIsListedAndCountedOnce) {
  const auto keys = fill(400);
  EXPECT_EQ(scan(), keys);
  EXPECT_EQ(send("SELECT 3\nSET k1 v EX 100\nDBSIZE\nKEYS *", 4), "+OK +OK :1 *1 $2 k1");
  EXPECT_EQ(send("DBSIZE\nKEYS k39[^0-8]", 2), ":400 *1 $4 k399");
  EXPECT_THAT(send("INFO keyspace", 1),
              HasSubstr("db0:keys=400,expires=0,avg_ttl=0 db3:keys=1,expires=1,avg_ttl=100000"));
  EXPECT_EQ(send("FLUSHDB\nDBSIZE\nSELECT 3\nDBSIZE"), "+OK :0 +OK :1");
  EXPECT_THAT(send("SCAN 77"), StartsWith("-ERR invalid cursor"));
}

TEST_F(Keyspace, AScopeHasItsOwnKeys) {
  limits = {};
  EXPECT_EQ(send("SET a 1\nSELECT 1\nMSET b 1 c 1 d 1\nDBSIZE"), "+OK +OK +OK :3");
  EXPECT_EQ(send("SELECT 1\nSET e 1\nKEYS *\nFLUSHDB", 3), "+OK +OK *1 $1 e +OK");
  EXPECT_EQ(send("KEYS *\nSELECT 1\nDBSIZE", 1), "*1 $1 a +OK :3");
}

TEST_F(Keyspace, AScanMissesNoKeyWhileNodesCrashJoinAndLeave) {
  const auto keys = fill(600);
  Random random(seed());
  int faults = 0;
  const auto disturb = [&] {
    if (faults == 8 || !random.chance(0.3)) return;
    network.settle();
    const auto node = static_cast<NodeIndex>(1 + random.below(nodes - 1));
    if (!network.is_up(node)) return network.boot(node);
    if (network.reachable(0).size() <= 3) return;
    ++faults;
    if (random.chance(0.3)) {
      network.act(node,
                  [&](Node& it) { it.set_participation(store_service, false, network.now()); });
      network.run_for(Duration(random.below(1'000'000'000)));
      return;
    }
    crash(node);
    if (random.chance(0.5)) network.boot(node);
  };
  for (int round = 0; round < 5; ++round) {
    faults = 0;
    EXPECT_EQ(each_once(scan(disturb)), keys);
  }
}

TEST_F(Keyspace, KeysThatSpilledOverAreFoundAndFlushed) {
  change = [](NodeIndex node, NodeSettings& settings) {
    settings.max_records = node % 2 == 0 ? 6 : 90;
    settings.database.copies = 2;
  };
  const auto keys = fill(150);
  ASSERT_GT(total(&StoreCounters::records), 150U);
  EXPECT_EQ(each_once(scan()), keys);
  EXPECT_EQ(send("DBSIZE"), fmt::format(":{}", keys.size()));
  EXPECT_EQ(send("FLUSHDB\nDBSIZE"), "+OK :0");
  for (const std::string& key : keys) EXPECT_EQ(send("EXISTS " + key), ":0");
}

TEST_F(Keyspace, AFlushAlsoTakesTheKeysThatWereBeyondACutButNoLaterOnes) {
  change = [](NodeIndex, NodeSettings& settings) { settings.database.copies = 1; };
  fill(100);
  cut(2);
  network.settle();
  fill(20, "apart", 3);
  EXPECT_EQ(send("FLUSHDB"), "+OK");
  network.run_for(1s);
  const auto later = fill(20, "later", 3);
  cut(2, false);
  network.run_for(10s);
  EXPECT_EQ(scan(), later);
  EXPECT_EQ(total(&StoreCounters::records), later.size());
}

TEST(Glob, TakesAnyBytesAndNeverBacktracksFar) {
  std::size_t work = 0;
  EXPECT_TRUE(matches_glob("a?[c-b]\\**", std::string_view("a\0b*", 4), work));
  EXPECT_FALSE(matches_glob("a[^b]", "ab", work));
  EXPECT_FALSE(matches_glob("a*a*a*a*a*a*a*a*b", std::string(1000, 'a'), work));
  EXPECT_LT(work, 5000U);
}

}  // namespace
}  // namespace peerplane::test
