#include "bench/lab/report/report.hpp"

#include <boost/json/parse.hpp>
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <cmath>

#include "bench/lab/report/histogram.hpp"
#include "bench/lab/report/scene.hpp"

namespace peerplane::lab {
namespace {

namespace json = boost::json;
using testing::HasSubstr;
using testing::Not;

// A line of live nodes, whose addresses count up from zero.
struct Network {
  explicit Network(NodeIndex nodes, const AddressSpace& space = {256, 256, 4}) : plan{space} {
    for (NodeIndex node = 0; node < nodes; ++node) {
      topology.nodes.push_back({.name = std::to_string(node)});
      plan.addresses.push_back({node});
      if (node > 0) topology.links.push_back({node - 1, node});
    }
    results.alive.assign(nodes, true);
    results.shares.assign(nodes, 1);
    results.table_sizes.assign(nodes, 3);
  }

  void put_in_rows(NodeIndex length) {
    for (NodeIndex node = 0; node < topology.nodes.size(); ++node) {
      topology.nodes[node].point = Point{1.0 * (node % length), std::floor(1.0 * node / length)};
    }
  }

  Scene scene() const { return make_scene(topology, plan, results); }
  std::string page() const { return render_report(topology, plan, results, title); }

  // Ends where a browser would end it. The parser refuses invalid UTF-8.
  json::value data() const {
    const std::string text = page();
    const std::size_t from = text.find('>', text.find("<script id=\"run\"")) + 1;
    return json::parse(text.substr(from, text.find('<', from) - from));
  }

  Topology topology;
  Plan plan;
  Results results;
  ReportTitle title;
};

double distance(const Scene& scene, std::size_t a, std::size_t b) {
  return std::hypot(scene.marks[a].at.x - scene.marks[b].at.x,
                    scene.marks[a].at.y - scene.marks[b].at.y);
}

TEST(Report, IsSelfContainedAndRepeatable) {
  const std::string page = Network(50).page();
  EXPECT_EQ(page, Network(50).page());
  EXPECT_THAT(page, HasSubstr("default-src 'none'"));
  for (const char* unwanted : {" src=", "url(", "<!-- include", "@DATA@", "innerHTML"}) {
    EXPECT_THAT(page, Not(HasSubstr(unwanted)));
  }
}

TEST(Report, KeepsUsersTextAsText) {
  const std::string markup = "</ScRiPt><!--<script>\"'\\&amp; @DATA@ Zürich";
  Network network(2);
  network.topology.nodes[0] = {.name = markup, .label = markup};
  network.results.traced_path = {0, 1};
  network.results.convergences = {{.after = markup}};
  network.title = {markup, markup};
  const json::value data = network.data();
  for (const char* place :
       {"/topology", "/command_line", "/map/marks/name/0", "/map/marks/label/0", "/map/path/0/name",
        "/map/path/0/label", "/convergences/rows/0/after"}) {
    EXPECT_EQ(data.at_pointer(place).as_string(), markup) << place;
  }
}

TEST(Report, SpellsOutBrokenTextAndCutsLongText) {
  Network network(2);
  network.topology.nodes[0].name = std::string("a\xff\0\xc3", 4);
  network.topology.nodes[1].name = std::string(63, 'x') + "éé";
  const json::value names = network.data().at_pointer("/map/marks/name");
  EXPECT_EQ(names.at(0), "a\\xFF\\u0000\\xC3");
  EXPECT_EQ(names.at(1).as_string(), std::string(63, 'x') + "é…");
}

TEST(Report, RendersWithNothingToMeasure) {
  for (const NodeIndex nodes : {0, 1, 5}) {
    Network network(nodes);
    network.results.alive.assign(nodes, false);
    const json::value data = network.data();
    EXPECT_EQ(data.at("dead").as_int64(), nodes);
    for (const auto& histogram : data.at("histograms").as_object()) {
      EXPECT_EQ(histogram.value().at("counts"), json::array{}) << histogram.key();
    }
  }
}

TEST(Report, MeasuresOnlyAnsweredLookups) {
  Network network(3);
  network.results.lookups = {{.respondent = 0, .hops = 3, .shortest = 2, .latency = 5ms},
                             {.respondent = 0},  // Answered by its origin, so it has no stretch.
                             {.hops = 99, .latency = 9s}};
  const json::value data = network.data();
  EXPECT_EQ(data.at_pointer("/lookups/unanswered"), 1);
  EXPECT_EQ(data.at_pointer("/histograms/latency/max"), 5.0);
  EXPECT_EQ(data.at_pointer("/histograms/hops/max"), 3.0);
  EXPECT_EQ(data.at_pointer("/histograms/stretch/max"), 1.5);
}

TEST(Report, KeepsTheBootAndTheWorstOfManyConvergences) {
  Network network(2);
  for (int i = 0; i < 5000; ++i) network.results.convergences.push_back({"x", i != 7, i * 1ms});
  const json::array rows = network.data().at_pointer("/convergences/rows").as_array();
  ASSERT_EQ(rows.size(), 100);
  EXPECT_EQ(rows[0].at("number"), 1);
  EXPECT_EQ(rows[1].at("number"), 8);
  EXPECT_EQ(rows.back().at("number"), 5000);
}

TEST(Report, StaysSmallAtAMillionNodes) {
  Network network(1'000'000, {256, 128, 128});
  network.put_in_rows(1000);
  EXPECT_LT(network.page().size(), 2'000'000);
}

TEST(ReportScene, DrawsGnodesInPlaceOfTooManyNodes) {
  Network network(16'000);
  network.put_in_rows(100);
  network.topology.links.push_back({0, 5});
  network.results.alive[6] = false;
  network.results.traced_path = {2, 3, 4};
  const Scene scene = network.scene();
  EXPECT_EQ(scene.level, Level{1});
  ASSERT_EQ(scene.marks.size(), 4000);
  EXPECT_EQ(scene.marks[1].nodes, 4);
  EXPECT_EQ(scene.marks[1].dead, 1);
  ASSERT_EQ(scene.links.size(), 3999);
  EXPECT_EQ(scene.links[0].count, 2);
  ASSERT_EQ(scene.path.size(), 3);
  EXPECT_LT(scene.path[0].at.x, scene.path[1].at.x);
}

TEST(ReportScene, DoesNotDrawAFlatNetworkAsOneDot) {
  Network network(16'000, {65'536});
  network.put_in_rows(100);
  EXPECT_EQ(network.scene().marks.size(), 16'000);
}

TEST(ReportScene, ThinsDenseLinksButKeepsThoseOfLeaves) {
  Network network(501);
  network.put_in_rows(20);
  for (NodeIndex a = 0; a < 500; ++a) {
    for (NodeIndex b = a + 2; b < 500; ++b) network.topology.links.push_back({a, b});
  }
  const Scene scene = network.scene();
  ASSERT_EQ(scene.links.size(), max_scene_links);
  EXPECT_EQ(scene.links_left_out, network.topology.links.size() - max_scene_links);
  EXPECT_EQ(scene.links.back().b, 500);
}

TEST(ReportScene, RetargetsOnFirstEnteringEachSmallerGnode) {
  Network network(16, {2, 2, 4});
  network.results.traced_path = {0, 1, 8, 2, 9, 12, 13, 15};
  std::vector<std::string> entered;
  for (const Scene::Stop& stop : network.scene().path) {
    entered.push_back(stop.enters ? network.plan.space.format(*stop.enters) : "");
  }
  EXPECT_THAT(entered, testing::ElementsAre("", "", "1:*:*", "", "", "1:1:*", "", ""));
}

TEST(ReportLayout, ProjectsAcrossTheDateLineWithNorthUp) {
  Network network(3);
  network.topology.geographic = true;
  network.topology.nodes[0].point = Point{179, 59.5};
  network.topology.nodes[1].point = Point{-179, 59.5};
  network.topology.nodes[2].point = Point{-179, 60.5};
  const Scene scene = network.scene();
  EXPECT_LT(scene.marks[0].at.x, scene.marks[1].at.x);
  EXPECT_LT(scene.marks[2].at.y, scene.marks[1].at.y);
  EXPECT_NEAR(distance(scene, 0, 1), distance(scene, 1, 2), 1e-6);
}

TEST(ReportLayout, PutsNodesWithoutCoordinatesNearTheirNeighbours) {
  Network network(4);
  network.topology.nodes[0].point = Point{10, 10};
  network.topology.nodes[1].point = Point{NAN, 1e308};
  network.topology.nodes[2].point = Point{20, 10};
  const Scene scene = network.scene();
  EXPECT_NEAR(distance(scene, 0, 1), distance(scene, 1, 2), 1e-6);
  EXPECT_GT(distance(scene, 2, 3), 0.01);
  EXPECT_LT(distance(scene, 2, 3), 0.2);
}

TEST(ReportLayout, KeepsTheLeavesOfAHubApart) {
  Network network(300);
  for (TopologyLink& link : network.topology.links) link.a = 0;
  const Scene scene = network.scene();
  double closest = 1;
  for (std::size_t a = 0; a < 300; ++a) {
    for (std::size_t b = 0; b < a; ++b) closest = std::min(distance(scene, a, b), closest);
  }
  EXPECT_GT(closest, 0.01);
}

TEST(ReportHistogram, GivesSmallIntegersABinEach) {
  EXPECT_THAT(make_histogram({3, 1, 3}, {.least_span = 4, .whole = true}).counts,
              testing::ElementsAre(0, 1, 0, 2, 0));
}

TEST(ReportHistogram, PutsAValueOnAnEdgeInTheBinThatStartsThere) {
  const Histogram histogram = make_histogram({1.15}, {.from = 1, .least_span = 2});
  EXPECT_DOUBLE_EQ(histogram.width, 0.05);
  EXPECT_EQ(histogram.counts.at(3), 1);
}

TEST(ReportHistogram, GathersOutliersInTheLastBin) {
  std::vector<double> values(1000, 10);
  values.push_back(1e6);
  const Histogram histogram = make_histogram(values, {});
  EXPECT_TRUE(histogram.open_ended);
  EXPECT_LT(histogram.width, 1);
  EXPECT_EQ(histogram.counts.back(), 1);
  EXPECT_EQ(histogram.max, 1e6);
}

}  // namespace
}  // namespace peerplane::lab
