// Users' services, through the installed headers alone.

#include "tests/bench/api/api_fixture.hpp"

namespace peerplane::test {
namespace {

// Appends the body to the value; "delete" and "keep" do as they say.
std::string append_body(const api::Request& request, api::Record& record) {
  if (request.body == "delete") record.value.reset();
  if (request.body == "delete" || request.body == "keep") return record.value.value_or("none");
  record = {record.value.value_or("") + std::string(request.body), 1min};
  if (request.body == "throw") throw std::runtime_error("thrown");
  return *record.value;
}

class UserService : public testing::Test {
 protected:
  static constexpr std::uint16_t expiring = 1, fixed = 2, stateless = 3, brief = 4;

  api::Result ask(std::size_t node, api::Call call) {
    std::optional<api::Result> result;
    network.client(node).call(std::move(call), [&](api::Result got) { result = std::move(got); });
    while (!result) network.run_for(1ms);
    return *result;
  }
  std::size_t node_at(const std::string& address) const {
    std::size_t node = 0;
    while (network.address(node) != address) ++node;
    return node;
  }

  api::Simulator network{
      "grid:3x3",
      {{"expiring", expiring, api::TtlDatabase{}, append_body},
       {"fixed", fixed, api::FixedKeysDatabase{{{"all", "a"}, {"near", "n", 1}}, 16}, append_body},
       {"stateless", stateless, api::NoDatabase{}, append_body},
       {"brief", brief, api::TtlDatabase{.max_ttl = 1s}, append_body}},
      seed()};
};

TEST_F(UserService, ChangesTakeEffectOnceUnderLossAndOutliveTheHashNode) {
  network.set_loss(0.05);
  for (const std::uint16_t service : {expiring, fixed}) {
    for (std::size_t node = 0; node < 9; ++node) {
      network.client(node).call({service, "all", "x"}, [](const api::Result& result) {
        EXPECT_EQ(result.status, Status::ok);
      });
    }
  }
  network.run_for(3s);
  network.set_loss(0);
  for (const std::uint16_t service : {expiring, fixed}) {
    ASSERT_TRUE(network.settle());
    const std::size_t holder = node_at(ask(0, {service, "all", "keep"}).respondent);
    network.restart(holder);
    EXPECT_EQ(ask(holder, {service, "all", "keep"}).answer,
              service == fixed ? "axxxxxxxxx" : "xxxxxxxxx");
  }
  network.run_for(2min);
  EXPECT_EQ(ask(0, {expiring, "all", "keep"}).answer, "none");
  EXPECT_EQ(ask(0, {fixed, "all", "keep"}).answer, "axxxxxxxxx");
}

TEST_F(UserService, ARejectedCallSaysWhyAndChangesNothing) {
  ask(0, {expiring, "k", "v"});
  const std::vector<std::pair<api::Call, const char*>> cases{
      {{expiring, "k", "throw"}, "thrown"},
      {{expiring, "k", "x", true}, "read-only"},
      {{expiring, "k", std::string(1 << 20, 'x')}, "over 1 MiB"},
      {{expiring, std::string(1025, 'k')}, "1 KiB"},
      {{expiring, "k", "x", false, 99}, "scope"},
      {{brief, "k", "x"}, "max_ttl"},
      {{fixed, "other", "x"}, "no such key"},
      {{fixed, "all", "delete"}, "cannot be deleted"},
      {{fixed, "all", std::string(16, 'x')}, "larger"},
      {{stateless, "k", "x"}, "no database"},
      {{0, "k"}, "that id"}};
  for (const auto& [call, cause] : cases) {
    const api::Result result = ask(1, call);
    EXPECT_EQ(result.status, Status::rejected) << cause;
    EXPECT_THAT(result.answer, HasSubstr(cause));
  }
  EXPECT_EQ(ask(2, {expiring, "k", "keep", true}).answer, "v");
  EXPECT_EQ(ask(2, {fixed, "all", "keep", true}).answer, "a");
  EXPECT_EQ(ask(2, {fixed, "near", "keep", true, 1}).answer, "n");
  EXPECT_EQ(ask(2, {stateless, "k", "keep"}).answer, "none");
  EXPECT_EQ(ask(2, {99, "k"}).status, Status::no_participants);
}

TEST_F(UserService, EveryCallEndsOnceEvenIfItsNodeCrashes) {
  std::vector<Status> results;
  network.set_loss(1);
  network.client(0).call({expiring, "k", "v"},
                         [&](const api::Result& result) { results.push_back(result.status); });
  network.crash(0);
  network.run_for(20s);
  EXPECT_EQ(results, std::vector{Status::unknown});
}

TEST(UserServices, AreCheckedAtTheStart) {
  const api::Service good{"good", 1, {}, append_body};
  const std::vector<std::pair<api::Service, const char*>> cases{
      {{"Bad Name", 2, {}, append_body}, "lower-case"},
      {{"store", 2, {}, append_body}, "reserved"},
      {{"other", 1, {}, append_body}, "another service"},
      {{"other", 0, {}, append_body}, "id must"},
      {{"other", 2}, "no handler"},
      {{"other", 2, api::TtlDatabase{1}, append_body}, "memory"},
      {{"other", 2, api::FixedKeysDatabase{}, append_body}, "keys"}};
  for (const auto& each : cases) {
    EXPECT_THAT([&] { api::Simulator("line:2", {good, each.first}); },
                testing::ThrowsMessage<std::exception>(HasSubstr(each.second)));
  }
}

}  // namespace
}  // namespace peerplane::test
