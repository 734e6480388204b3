#include "bench/lab/experiment/scenario.hpp"

#include <gmock/gmock.h>

#include "dataplane/base/input_error.hpp"

namespace peerplane::lab {
namespace {

using testing::ElementsAre;

const Topology three_towns{.nodes = {{"a"}, {"New York"}, {"7", "Boston"}},
                           .links = {{0, 1}, {1, 2}}};

Scenario parse(std::string_view text) {
  return ScenarioReader(three_towns).parse(text, "s.txt");
}

TEST(Scenario, ReadsStepsAsPeopleWriteThem) {
  const Scenario steps = parse(
      "# A comment\n\n  Loss 2.5 %\nkill\ta \"New York\"  # two\nstall 7 1.5s\n"
      "one-way 7 \"New York\"\nwait 1m 30s\nlookups 20");
  ASSERT_EQ(steps.size(), 6U);
  EXPECT_DOUBLE_EQ(steps[0].fraction, 0.025);
  EXPECT_THAT(steps[1].nodes, ElementsAre(0, 1));
  EXPECT_EQ(steps[2].length, 1500ms);
  EXPECT_THAT(steps[3].nodes, ElementsAre(2, 1));
  EXPECT_EQ(steps[4].length, 90s);
  EXPECT_EQ(steps[5].count, 20U);
}

TEST(Scenario, NamesTheLineAndTheCause) {
  for (const auto& [text, cause] : std::initializer_list<std::pair<const char*, const char*>>{
           {"settle\nsetle", "s.txt:2: unknown step \"setle\"; did you mean settle?"},
           {"kill b", "no node that runs is named \"b\""},
           {"kill Boston", R"("Boston" is a label; that node's name is "7")"},
           {"cut a 7", R"(no link joins "a" and "7")"},
           {"cut a", "write it as in \"cut 3 4\""},
           {"heal a", "write it as in \"heal\""},
           {"loss 5", "write 0.05 or 5%"},
           {"loss nan", "write 0.05 or 5%"},
           {"loss 0,05", "write 0.05 or 5%"},
           {"lookups 1,000", "in digits alone"},
           {"lookups 20000000\nlookups 1", "s.txt:2: a run has at most 20000000 lookups"},
           {"wait 2h", "longer than 1h"},
           {"kill \"a", "a quote is not closed"}}) {
    const std::string script = text;
    EXPECT_THAT([&] { parse(script); },
                testing::ThrowsMessage<InputError>(testing::HasSubstr(cause)));
  }
}

}  // namespace
}  // namespace peerplane::lab
