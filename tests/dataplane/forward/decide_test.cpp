#include "dataplane/forward/decide.hpp"

#include <gtest/gtest.h>

#include "dataplane/base/random.hpp"
#include "tests/support/seed.hpp"

namespace peerplane {
namespace {

// This node is 1:1:1. Its neighbours are 0:0:0 in slot 0, 1:1:3 in slot 1 and 1:2:0 in slot 2.
class Decide : public testing::Test {
 protected:
  static constexpr ServiceId service{7};
  static constexpr unsigned workers = 4;

  GNode gnode(const char* address, std::uint8_t level) const {
    return space.gnode(space.parse(address), {level});
  }

  Buffer payload(NeighbourSlot from, const std::vector<GNode>& exclusions = {}) const {
    Buffer packed;
    for (const GNode& excluded : exclusions) append(packed, pack(excluded));
    const Draft draft{.header = header, .head = to_bytes("body"), .exclusions = packed};
    Buffer bytes(sizeof(LinkHeader) + draft.size());
    store(bytes.data(), LinkHeader::to({from, 100U + from}));
    draft.write(bytes.data() + sizeof(LinkHeader));
    return bytes;
  }

  Verdict on(Buffer bytes, LinkId link = 0) {
    MapContents contents{.entries = entries,
                         .adjacencies = {{space.parse("0:0:0"), 100},
                                         {space.parse("1:1:3"), 101},
                                         {space.parse("1:2:0"), 102},
                                         {}},
                         .own_services = services,
                         .serving = serving};
    for (const ForwardingEntry& entry : entries)
      contents.participants.push_back({entry.destination, service});
    const MapSnapshot map(space, space.parse("1:1:1"), std::move(contents));
    const Verdict verdict = decide(map, link, bytes, workers);
    if (verdict.action != Action::drop && verdict.action != Action::control) {
      rewritten = load<MessageHeader>(bytes.data() + sizeof(LinkHeader));
    }
    return verdict;
  }

  Verdict aimed(const char* target, std::uint8_t level, NeighbourSlot from,
                const std::vector<GNode>& exclusions = {}) {
    header.target = space.parse(target);
    header.level = {level};
    return on(payload(from, exclusions));
  }

  static std::optional<Drop> cause(Verdict verdict) {
    return verdict.action == Action::drop ? std::optional(verdict.cause) : std::nullopt;
  }

  AddressSpace space{5, 5, 5};
  std::vector<ForwardingEntry> entries{{gnode("0:0:0", 2), {0}},
                                       {gnode("3:0:0", 2), {2, 0}},
                                       {gnode("4:0:0", 2), {}},
                                       {gnode("1:2:0", 1), {2}},
                                       {gnode("1:1:3", 0), {1}}};
  std::vector<ServiceId> services{service};
  bool serving = true;
  MessageHeader header{.hop_limit = 9, .service = service};
  MessageHeader rewritten;
};

TEST_F(Decide, TransitKeepsItsAimAndSpendsOneHop) {
  const Verdict verdict = aimed("3:4:2", 2, 0);
  EXPECT_EQ(verdict.action, Action::forward);
  EXPECT_EQ(verdict.gateway, 2);
  EXPECT_EQ(rewritten.hop_limit, 8);
  EXPECT_EQ(space.format(rewritten.target), "3:4:2");
  EXPECT_EQ(rewritten.level.value, 2);
}

TEST_F(Decide, NeverGoesBackToTheSender) {
  EXPECT_EQ(aimed("3:4:2", 2, 2).gateway, 0);
  EXPECT_EQ(cause(aimed("0:4:2", 2, 0)), Drop::back_to_sender);
}

TEST_F(Decide, ALoopingFrameRunsOutOfHops) {
  header.hop_limit = 1;
  EXPECT_EQ(cause(aimed("3:4:2", 2, 0)), Drop::hop_limit);
  EXPECT_EQ(aimed("1:1:1", 0, 0).action, Action::deliver);
}

TEST_F(Decide, DropsWhatHasNoRoute) {
  EXPECT_EQ(cause(aimed("2:0:0", 2, 0)), Drop::no_route);
  EXPECT_EQ(cause(aimed("4:0:0", 2, 0)), Drop::no_route);
}

TEST_F(Decide, RetargetsOnEntryAndKeepsTheLowerHash) {
  EXPECT_EQ(aimed("1:2:4", 2, 0).gateway, 2);
  EXPECT_EQ(space.format(rewritten.target), "1:2:4");
  EXPECT_EQ(rewritten.level.value, 1);
  // Position 3 wraps round to our own 1, and inside that the successor of 2 is 3.
  EXPECT_EQ(aimed("1:3:2", 2, 0).gateway, 1);
  EXPECT_EQ(space.format(rewritten.target), "1:1:3");
  EXPECT_EQ(rewritten.level.value, 0);
}

TEST_F(Decide, DeliversRequestsByFlowAndAnswersByWorker) {
  header.flow = 0xc000;
  header.id.worker = 1;
  EXPECT_EQ(aimed("1:0:4", 2, 0).worker, 3);
  header.type = MessageType::answer;
  EXPECT_EQ(aimed("1:1:1", 0, 0).worker, 1);
  header.id.worker = workers;
  EXPECT_EQ(cause(aimed("1:1:1", 0, 0)), Drop::stale_call);
}

TEST_F(Decide, PassesOverExclusionsAndReportsADeadEnd) {
  EXPECT_EQ(aimed("1:1:1", 2, 0, {gnode("1:1:1", 0)}).gateway, 1);
  EXPECT_EQ(aimed("1:1:1", 2, 0, {gnode("1:1:0", 1)}).gateway, 2);
  EXPECT_EQ(aimed("1:1:1", 2, 0, {gnode("1:1:0", 1), gnode("1:2:0", 1)}).action,
            Action::report_failure);
}

TEST_F(Decide, ANodeThatDoesNotParticipatePassesRequestsOn) {
  services.clear();
  EXPECT_EQ(aimed("1:1:1", 1, 0).gateway, 1);
  EXPECT_EQ(aimed("1:1:1", 0, 0).action, Action::report_non_participation);
}

TEST_F(Decide, AStartingNodeForwardsButClaimsNoKey) {
  serving = false;
  EXPECT_EQ(aimed("3:0:0", 2, 0).action, Action::forward);
  EXPECT_EQ(cause(aimed("1:1:1", 2, 0)), Drop::starting);
}

TEST_F(Decide, ReportsProgressOnlyWhereARetransmissionIsRetargeted) {
  header.flags = flag::retransmitted;
  EXPECT_EQ(aimed("3:0:0", 2, 0).action, Action::forward);
  EXPECT_EQ(aimed("1:2:0", 2, 0).action, Action::forward_and_report);
}

TEST_F(Decide, PrefersTheMoreSpecificRouteIntoASplitGNode) {
  entries.push_back({gnode("3:4:0", 1), {1}});
  EXPECT_EQ(aimed("3:4:2", 1, 0).gateway, 1);
  EXPECT_EQ(aimed("3:3:2", 1, 0).gateway, 2);
  EXPECT_EQ(aimed("3:4:2", 2, 0).gateway, 2) << "below its level, a target is only a hash";
}

TEST_F(Decide, AcceptsOnlyThePresentTokenOnItsOwnLink) {
  header.target = space.parse("3:0:0");
  EXPECT_EQ(cause(on(payload(0), 1)), Drop::unknown_neighbour);
  EXPECT_EQ(cause(on(payload(900))), Drop::unknown_neighbour);
  Buffer unused_slot = payload(3);
  store(unused_slot.data(), LinkHeader::to({3, 0}));
  EXPECT_EQ(cause(on(unused_slot)), Drop::unknown_neighbour);
}

TEST_F(Decide, NamesWhatIsWrongWithAPayload) {
  const auto changed = [&](std::size_t offset, std::uint8_t value) {
    Buffer bytes = payload(0);
    bytes[offset] = std::byte{value};
    return cause(on(bytes));
  };
  constexpr std::size_t message = sizeof(LinkHeader);
  EXPECT_EQ(changed(0, 2), Drop::bad_version);
  EXPECT_EQ(changed(1, 1), Drop::sealed);
  EXPECT_EQ(changed(message, 0xff), Drop::malformed);
  EXPECT_EQ(changed(message + offsetof(MessageHeader, level), 3), Drop::malformed);
  EXPECT_EQ(changed(message + offsetof(MessageHeader, target) + 7, 1), Drop::malformed);
  EXPECT_EQ(changed(message + offsetof(MessageHeader, body_size), 5), Drop::truncated);
  EXPECT_EQ(cause(aimed("1:1:1", 2, 0, {GNode{{1}, {1}}})), Drop::malformed);

  Buffer bytes = payload(0);
  bytes.resize(max_payload_size + 1);
  store<std::uint16_t>(&bytes[message + offsetof(MessageHeader, body_size)], max_content_size + 1);
  EXPECT_EQ(cause(on(bytes)), Drop::oversized);
  bytes = payload(0);
  bytes.resize(max_large_payload + 1);
  EXPECT_EQ(cause(on(bytes)), Drop::oversized);
  for (bytes = payload(0); !bytes.empty();) {
    bytes.pop_back();
    EXPECT_EQ(cause(on(bytes)), Drop::truncated);
  }
}

TEST_F(Decide, NeverNamesAGatewayOrWorkerThatIsNotThere) {
  Random random(test::seed());
  for (int i = 0; i < 20'000; ++i) {
    header.target = space.from_hash(random.next());
    header.level = {static_cast<std::uint8_t>(random.below(3))};
    Buffer bytes = payload(static_cast<NeighbourSlot>(random.below(3)), {gnode("1:1:3", 0)});
    for (int flips = 0; flips < 3; ++flips) {
      bytes[random.below(bytes.size())] ^= static_cast<std::byte>(1 << random.below(8));
    }
    const Verdict verdict = on(bytes);
    ASSERT_LT(verdict.worker, workers);
    if (verdict.action == Action::forward || verdict.action == Action::forward_and_report) {
      ASSERT_LT(verdict.gateway, 3);
    }
  }
}

}  // namespace
}  // namespace peerplane
