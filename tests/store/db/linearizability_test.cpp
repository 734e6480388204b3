// The store's checker, tests/checker, on many seeds. PEERPLANE_TRIALS or PEERPLANE_RUNS sets how
// many. PEERPLANE_ONLY passes over those without some feature, such as "hash tags".

#include <fmt/core.h>

#include "tests/checker/trial.hpp"
#include "tests/support/seed.hpp"

namespace peerplane::test {
namespace {

TEST(Promises, HoldWhateverTheSeedPicks) {
  const char* wanted = std::getenv("PEERPLANE_TRIALS");
  const std::uint64_t trials = runs(wanted != nullptr ? std::stoull(wanted) : 1000);
  const char* only = std::getenv("PEERPLANE_ONLY");
  CallTotals totals;
  for (std::uint64_t run = seed(); run < seed() + trials; ++run) {
    if (Random random(run);
        only != nullptr && Features(random).describe().find(only) == std::string::npos)
      continue;
    Trial trial(run);
    if (const auto violation = trial.run())
      ADD_FAILURE() << "PEERPLANE_RUNS=1 PEERPLANE_SEED=" << run << "\n" << violation->what();
    totals.calls += trial.totals().calls;
    totals.known += trial.totals().known;
    totals.batched += trial.totals().batched;
  }
  if (trials >= 100) {
    EXPECT_GT(totals.batched, totals.calls / 50) << "the common path would go unchecked";
  }
  RecordProperty("batched", fmt::format("{} of {} calls", totals.batched, totals.calls));
  EXPECT_GT(totals.known, totals.calls * 8 / 10)
      << "answering that nothing is known would pass too";
}

struct Fault {
  const char* name;
  Mutation mutation;
  Violation::Kind shows_as;
};

void PrintTo(const Fault& fault, std::ostream* out) {
  *out << fault.name;
}

bool can_show(const Features& features, Mutation mutation) {
  if (mutation >= Mutation::own_sync_not_awaited && mutation <= Mutation::half_a_lap)
    return features.persistence == Persistence::always;
  if (mutation == Mutation::clock_not_saved)
    return features.wrong_clocks && features.persistence != Persistence::off;
  if (mutation >= Mutation::gap_not_reported) return features.watchers;
  return mutation < Mutation::no_intent || features.hash_tags;
}

class TheCheckFails : public testing::TestWithParam<Fault> {};

// On fixed seeds, so that a checker that has become blind fails every time.
TEST_P(TheCheckFails, OnANodeThatIsBrokenOnPurpose) {
  constexpr std::uint64_t seeds = 1000;
  for (std::uint64_t run = 0; run < seeds; ++run) {
    Random random(run);
    if (!can_show(Features(random), GetParam().mutation)) continue;
    const auto violation = Trial(run, GetParam().mutation).run();
    if (!violation || violation->kind != GetParam().shows_as) continue;
    EXPECT_FALSE(Trial(run).run()) << "seed " << run << " fails without the mutation too";
    RecordProperty("seed", static_cast<int>(run));
    return;
  }
  FAIL() << "none of " << seeds << " seeds showed it";
}

using enum Violation::Kind;

INSTANTIATE_TEST_SUITE_P(
    Mutations, TheCheckFails,
    testing::Values(Fault{"NoCoherenceWait", Mutation::no_coherence_wait, not_linearizable},
                    Fault{"NoVersions", Mutation::no_versions, not_linearizable},
                    Fault{"SilentDrops", Mutation::silent_drops, missing_copy},
                    Fault{"NoRetention", Mutation::no_retention, wrong_winner},
                    Fault{"PrivateClocks", Mutation::private_clocks, wrong_winner},
                    Fault{"ClockNotSaved", Mutation::clock_not_saved, wrong_winner},
                    Fault{"LatestClockWins", Mutation::latest_clock_wins, wrong_winner},
                    Fault{"WallClockReadOnce", Mutation::wall_clock_read_once, not_linearizable},
                    Fault{"NoExpiryTags", Mutation::no_expiry_tags, not_linearizable},
                    Fault{"TransitNotCounted", Mutation::transit_not_counted, not_linearizable},
                    Fault{"TwinsUnnoticed", Mutation::twins_unnoticed, unnoticed_twin},
                    Fault{"RepairRestarts", Mutation::repair_restarts, no_progress},
                    Fault{"NoSpilling", Mutation::no_spilling, unfounded_error},
                    Fault{"BatchAnswersUnread", Mutation::batch_answers_unread, missing_copy},
                    Fault{"BatchNotAwaited", Mutation::batch_not_awaited, not_linearizable},
                    Fault{"OwnSyncNotAwaited", Mutation::own_sync_not_awaited, not_linearizable},
                    Fault{"HolderSyncNotAwaited", Mutation::holder_sync_not_awaited,
                          not_linearizable},
                    Fault{"DowntimeNotCounted", Mutation::downtime_not_counted, not_linearizable},
                    Fault{"HalfALap", Mutation::half_a_lap, not_linearizable},
                    Fault{"NoIntent", Mutation::no_intent, not_linearizable},
                    Fault{"IntentIgnored", Mutation::intent_ignored, not_linearizable},
                    Fault{"WatchIgnored", Mutation::watch_ignored, not_linearizable},
                    Fault{"GapNotReported", Mutation::gap_not_reported, wrong_events},
                    Fault{"LostEventsUnnoticed", Mutation::lost_events_unnoticed, wrong_events},
                    Fault{"MinNodesIgnored", Mutation::min_nodes_ignored, served_by_too_few},
                    Fault{"MinNodesOffByOne", Mutation::min_nodes_off_by_one, unfounded_error}),
    testing::PrintToStringParamName());

}  // namespace
}  // namespace peerplane::test
