// A test for each row of the table of PeerServices' terms in docs/services.md.

#include "docs/example/scores.hpp"
#include "tests/bench/api/api_fixture.hpp"

namespace peerplane::test {
namespace {

class PeerServices : public OneService {
 protected:
  // Unlike any other call, it has a sure outcome though its hash node crashes.
  static api::Call read(const std::string& key) {
    return {.service = 1, .key = key, .read_only = true};
  }
  // Each node answers with its number, unless it is among those that refuse.
  void start_counting() {
    start([this](std::size_t node) {
      return api::Service{.async_handler = [this, node](const Exchange& call) {
        visited.push_back(node);
        refusing.contains(node) ? call->refuse("not " + std::to_string(node))
                                : call->answer(std::to_string(node));
      }};
    });
  }
  // All nodes, the nearest to the key first.
  std::vector<std::size_t> order_of(const std::string& key) {
    std::vector<std::size_t> order;
    for (api::CallOptions options; order.size() < nodes;) {
      options.exclude.push_back(ask(0, {1, key}, options).respondent);
      order.push_back(node_at(options.exclude.back()));
    }
    visited.clear();
    return order;
  }

  std::set<std::size_t> refusing;
  std::vector<std::size_t> visited;
};

TEST_F(PeerServices, RefuseExecutionPassesACallToTheNextNearest) {
  start_counting();
  const std::vector<std::size_t> order = order_of("k");
  refusing = {order[0], order[1]};
  for (std::size_t origin = 0; origin < nodes; ++origin) {
    visited.clear();
    EXPECT_EQ(ask(origin, {1, "k"}).answer, std::to_string(order[2]));
    EXPECT_EQ(visited, std::vector(order.begin(), order.begin() + 3));
  }
}

TEST_F(PeerServices, DatabaseErrorIsWhenAllRefuseAndNoParticipantsWhenThereAreNone) {
  start_counting();
  const std::vector<std::size_t> order = order_of("k");
  refusing = {order.begin(), order.end()};
  const api::Result result = ask(3, {1, "k"});
  EXPECT_EQ(result.status, Status::rejected);
  EXPECT_EQ(result.answer, "not " + std::to_string(order.back()));
  EXPECT_EQ(result.respondent, "");
  EXPECT_EQ(ask(3, {2, "k"}).status, Status::no_participants);
}

TEST_F(PeerServices, ACallThatIsPassedOnHasNoRecord) {
  start({.database = api::TtlDatabase{}, .async_handler = [](const Exchange& call) {
           if (call->has_record() && call->body() != "here") return call->refuse("pass");
           if (call->body() != "look") call->record() = {"changed", 1min};
           call->answer(call->has_record() ? "with" : "without");
         }});
  const api::Result at_home = ask(0, {1, "k", "here"});
  EXPECT_EQ(at_home.answer, "with");
  for (std::size_t origin = 0; origin < nodes; ++origin) {
    const api::Result passed = ask(origin, {1, "k", "look"});
    EXPECT_EQ(passed.answer, "without");
    EXPECT_NE(passed.respondent, at_home.respondent);
  }
  EXPECT_THAT(ask(1, {1, "k", "write"}).answer, HasSubstr("only the key's hash node"));
}

TEST_F(PeerServices, APlainHandlerIsNeverShownARecordThatItsNodeDoesNotServe) {
  start({.database = api::TtlDatabase{}, .handler = store_body});
  const std::string holder = ask(0, {1, "k", "v"}).respondent;
  EXPECT_EQ(ask(0, {1, "k"}, {.exclude = {holder}}).status, Status::rejected);
  const std::string other = network().address((node_at(holder) + 1) % nodes);
  EXPECT_EQ(ask(0, {1, "k"}, {.exclude = {other}}).answer, "v");
}

TEST_F(PeerServices, RedoFromStartForgetsWhoHasRefused) {
  // Which node is asked, by the count of calls so far: refuse, redo, and then answer.
  start([this](std::size_t node) {
    return api::Service{.async_handler = [this, node](const Exchange& call) {
      visited.push_back(node);
      if (visited.size() == 1) return call->refuse("no");
      visited.size() == 2 || call->body() == "for ever" ? call->redo() : call->answer("done");
    }};
  });
  EXPECT_EQ(ask(4, {1, "k"}).answer, "done");
  ASSERT_EQ(visited.size(), 3U);
  EXPECT_NE(visited[1], visited[0]);
  EXPECT_EQ(visited[2], visited[0]);
  EXPECT_EQ(ask(4, {1, "k", "for ever"}).status, Status::unknown);
  EXPECT_EQ(visited.size(), 3U + 17);
}

TEST_F(PeerServices, IsReadyKeepsCallsFromAServiceWithoutADatabase) {
  start([this](std::size_t node) {
    return api::Service{.handler = store_body,
                        .is_ready = [this, node] { return !refusing.contains(node); }};
  });
  const std::size_t first = hash_node("k");
  refusing = {first};
  EXPECT_NE(hash_node("k"), first);
  EXPECT_FALSE(network().settle());
  refusing.clear();
  EXPECT_EQ(hash_node("k"), first);
  EXPECT_TRUE(network().settle());
}

TEST_F(PeerServices, IsReadyKeepsANodeFromJoiningADatabase) {
  start([this](std::size_t node) {
    return api::Service{.database = api::TtlDatabase{},
                        .handler = store_body,
                        .is_ready = [this, node] { return !refusing.contains(node); }};
  });
  const std::size_t first = node_at(ask(0, {1, "k", "v"}).respondent);
  refusing = {first};
  EXPECT_EQ(ask(0, {1, "k", "late"}, {.timeout = 500ms}).status, Status::unknown);
  network().restart(first);
  network().run_for(3s);
  const api::Result meanwhile = ask(first, {1, "k"});
  EXPECT_EQ(meanwhile.answer, "v");
  EXPECT_NE(node_at(meanwhile.respondent), first);
  refusing.clear();
  ASSERT_TRUE(network().settle());
  EXPECT_EQ(hash_node("k"), first);
  EXPECT_EQ(ask(0, {1, "k"}).answer, "v");
}

TEST_F(PeerServices, ANodeThatIsToldToLeaveDoesNotJoinWhenItIsReady) {
  start([this](std::size_t node) {
    return api::Service{.database = api::TtlDatabase{},
                        .handler = store_body,
                        .is_ready = [this, node] { return !refusing.contains(node); }};
  });
  const std::size_t first = hash_node("k");
  refusing = {first};
  network().restart(first);
  EXPECT_EQ(leave(first).status, Status::ok);
  refusing.clear();
  ASSERT_TRUE(network().settle());
  EXPECT_NE(hash_node("k"), first);
}

TEST_F(PeerServices, AWriteWithOptionsIsNeverRejectedAfterItTookEffect) {
  start({.database = api::TtlDatabase{}, .handler = store_body});
  for (int round = 0; round < 40; ++round) {
    const std::string value = std::to_string(round);
    const std::size_t home = hash_node("k");
    const std::size_t origin = (home + 4) % nodes;
    std::optional<Status> status;
    network().client(origin).call_with({1, "k", value}, {.exclude_myself = true},
                                       [&](const api::Result& result) { status = result.status; });
    network().run_for(round * 50us);
    network().restart(home);
    ASSERT_TRUE(network().settle());
    EXPECT_TRUE(status != Status::rejected || ask(origin, read("k")).answer != value) << round;
  }
}

TEST_F(PeerServices, OptionalParticipationChangesFromCodeAndLosesNoRecord) {
  start({.database = api::TtlDatabase{}, .handler = store_body, .participate = false});
  EXPECT_EQ(ask(0, {1, "k", "v"}).status, Status::no_participants);
  ASSERT_EQ(join(2).status, Status::ok);
  ASSERT_TRUE(network().settle());
  EXPECT_EQ(node_at(ask(0, {1, "k", "v"}).respondent), 2U);
  EXPECT_THAT(leave(2).answer, HasSubstr("no other node"));
  ASSERT_EQ(join(7).status, Status::ok);
  ASSERT_TRUE(network().settle());
  ASSERT_EQ(leave(2).status, Status::ok);
  network().crash(2);
  const api::Result result = ask(0, read("k"));
  EXPECT_EQ(result.answer, "v");
  EXPECT_EQ(node_at(result.respondent), 7U);
  EXPECT_THAT(await([&](const auto& done) { network().client(0).join(5, done); }).answer,
              HasSubstr("no such service"));
}

TEST_F(PeerServices, ReplicasAreTheNextNearestInTurnWithoutThoseThatRefuse) {
  start_counting();
  const std::vector<std::size_t> order = order_of("k");
  const auto replicate = [&](unsigned count) {
    return await<std::vector<api::Result>>([&](const auto& done) {
      network().client(order[0]).call_replicas({1, "k"}, {}, count, done);
    });
  };
  refusing = {order[2]};
  const std::vector<api::Result> three = replicate(3);
  ASSERT_EQ(three.size(), 3U);
  EXPECT_EQ(node_at(three[0].respondent), order[1]);
  EXPECT_EQ(node_at(three[1].respondent), order[3]);
  EXPECT_EQ(node_at(three[2].respondent), order[4]);
  EXPECT_EQ(visited, std::vector(order.begin() + 1, order.begin() + 5));

  const std::vector<api::Result> all = replicate(20);
  ASSERT_EQ(all.size(), nodes - 2 + 1);
  EXPECT_EQ(all.back().status, Status::no_participants);
  EXPECT_EQ(replicate(0).at(0).status, Status::rejected);
}

TEST_F(PeerServices, ExclusionsNameNodesOrGNodesOrTheCaller) {
  start([](std::size_t) { return api::Service{.handler = store_body}; }, "grid:8x8");
  const std::string first = ask(0, {1, "k"}).respondent;
  const std::string second = ask(0, {1, "k"}, {.exclude = {first}}).respondent;
  EXPECT_NE(second, first);
  EXPECT_EQ(ask(node_at(first), {1, "k"}, {.exclude_myself = true}).respondent, second);
  ASSERT_NE(first.rfind(':'), std::string::npos);
  const std::string parent = first.substr(0, first.rfind(':') + 1);
  const api::Result outside = ask(0, {1, "k"}, {.exclude = {parent + "*"}});
  EXPECT_EQ(outside.status, Status::ok);
  EXPECT_FALSE(outside.respondent.starts_with(parent));
  for (const char* bad : {"", "*", "*:0", "0:0:0:0:0:0:0:0:0", "x", "99999:0"})
    EXPECT_EQ(ask(0, {1, "k"}, {.exclude = {bad}}).status, Status::rejected) << bad;
}

TEST_F(PeerServices, TimeoutExecIsForOneCall) {
  std::vector<Exchange> kept;
  start({.async_handler = [&](const Exchange& call) { kept.push_back(call); },
         .answer_within = 1min});
  std::optional<Status> brief;
  std::optional<Status> patient;
  network().client(0).call_with({1, "a"}, {.timeout = 300ms},
                                [&](const api::Result& got) { brief = got.status; });
  network().client(0).call_with({1, "b"}, {.timeout = 40s},
                                [&](const api::Result& got) { patient = got.status; });
  network().run_for(290ms);
  EXPECT_FALSE(brief);
  network().run_for(20ms);
  EXPECT_EQ(brief, Status::unknown);
  network().run_for(30s);
  ASSERT_EQ(kept.size(), 2U);
  for (const Exchange& call : kept) call->answer("at last");
  network().run_for(100ms);
  EXPECT_EQ(patient, Status::ok);
  EXPECT_EQ(ask(0, {1, "c"}, {.timeout = 11min}).status, Status::rejected);
}

TEST_F(PeerServices, ACallCanGoToAnAddress) {
  start([](std::size_t) { return api::Service{.handler = store_body}; }, "grid:8x8");
  for (const bool exact : {false, true}) {
    for (std::size_t node = 0; node < network().size(); node += 3) {
      const std::string address = network().address(node);
      EXPECT_EQ(ask(6, {1, "k"}, {.target = address, .exact = exact}).respondent, address);
    }
  }
  const std::string gone = network().address(40);
  ASSERT_EQ(leave(40).status, Status::ok);
  EXPECT_EQ(ask(6, {1, "k"}, {.target = gone}).status, Status::ok);
  EXPECT_EQ(ask(6, {1, "k"}, {.target = gone, .exact = true}).status, Status::no_participants);
  EXPECT_EQ(ask(40, {1, "k"}, {.target = gone, .exact = true}).status, Status::no_participants);
  network().crash(40);
  EXPECT_EQ(ask(6, {1, "k"}, {.target = gone, .exact = true}).status, Status::unknown);
}

// The key begins with positions, as in "1:2/name".
std::vector<std::uint32_t> positions_in(std::string_view key, const std::vector<std::uint32_t>&) {
  std::vector<std::uint32_t> positions;
  std::istringstream text{std::string(key.substr(0, key.find('/')))};
  for (std::string part; std::getline(text, part, ':');) positions.push_back(std::stoi(part));
  return positions;
}

TEST_F(PeerServices, PerfectTupleIsTheServicesOwnAndItsRecordsAreRepairedByIt) {
  start(
      [](std::size_t node) {
        api::Service service{.database = api::TtlDatabase{}, .handler = store_body};
        if (node == 63)
          service.participate = false;
        else
          service.target_of = positions_in;
        return service;
      },
      "grid:8x8");
  const std::string home = network().address(20);
  const std::string key = home + "/k";
  EXPECT_EQ(ask(0, {1, key, "v"}).respondent, home);
  network().crash(20);
  EXPECT_EQ(ask(1, read(key)).answer, "v");
  network().restart(20);
  ASSERT_TRUE(network().settle());
  const api::Result back = ask(2, {1, key});
  EXPECT_EQ(back.respondent, home);
  EXPECT_EQ(back.answer, "v");

  // A tuple of one position stays in the caller's own g-node of level 1.
  const auto parent_of = [](const std::string& address) {
    return address.substr(0, address.rfind(':'));
  };
  ASSERT_NE(parent_of(network().address(0)), parent_of(network().address(60)));
  EXPECT_EQ(parent_of(ask(0, {1, "0/near", "v"}).respondent), parent_of(network().address(0)));
  EXPECT_EQ(ask(60, {1, "0/near"}).answer, "none");

  for (const char* bad : {"words", "99999/k", "/k", "0:0:0:0:0:0:0:0:0/k"})
    EXPECT_THAT(ask(0, {1, bad}).answer, HasSubstr("no valid target")) << bad;
  EXPECT_THAT(ask(63, {1, key}).answer, HasSubstr("target_of"));
}

TEST_F(PeerServices, ParticipantMapsReadyComesWhenACallFindsTheService) {
  std::vector<api::NodeInfo> entries;
  std::vector<api::Result> results;
  start([&](std::size_t node) {
    api::Service service{
        .database = api::TtlDatabase{}, .handler = store_body, .participate = node == 8};
    if (node != 0) return service;
    service.on_ready = [&](const std::shared_ptr<api::Client>& client, const api::NodeInfo& info) {
      entries.push_back(info);
      client->call({1, "k"}, [&](const api::Result& result) { results.push_back(result); });
    };
    return service;
  });
  ask(1, {1, "k", "v"});
  network().restart(0);
  std::optional<api::NodeInfo> awaited;
  network().client(0).when_ready([&](const api::NodeInfo& info) { awaited = info; });
  network().run_for(1ms);
  EXPECT_EQ(entries.size(), 1U);
  EXPECT_FALSE(awaited);
  ASSERT_TRUE(network().settle());
  ASSERT_EQ(results.size(), 2U);
  EXPECT_EQ(results[1].answer, "v");
  EXPECT_EQ(entries.at(1).address, network().address(0));
  EXPECT_EQ(awaited.value().address, network().address(0));
}

TEST_F(PeerServices, LevelNewGNodeIsThatOfTheLargestInWhichTheNodeWasAlone) {
  start([](std::size_t) { return api::Service{.handler = store_body}; }, "grid:8x8");
  const auto enter = [&] {
    network().settle();
    network().restart(0);
    return await<api::NodeInfo>([&](const auto& done) { network().client(0).when_ready(done); });
  };
  EXPECT_EQ(enter().new_gnode_level, 0U);
  for (std::size_t node = 1; node < network().size(); ++node) network().crash(node);
  const api::NodeInfo alone = enter();
  EXPECT_GT(alone.gsizes.size(), 1U);
  EXPECT_EQ(alone.new_gnode_level, alone.gsizes.size());
}

TEST_F(PeerServices, IsValidRecordKeepsARecordFromANode) {
  // Node 0 takes no value that begins with "x", and the others none that begins with "y".
  start(
      [](std::size_t node) {
        return api::Service{.database = api::TtlDatabase{},
                            .handler = store_body,
                            .is_valid_record = [node](std::string_view, std::string_view value) {
                              return !value.starts_with(node == 0 ? 'x' : 'y');
                            }};
      },
      "line:2");
  std::string key = "k";
  while (hash_node(key) != 1) key += 'k';
  EXPECT_THAT(ask(0, {1, key, "y"}).answer, HasSubstr("is_valid_record"));
  ASSERT_EQ(ask(0, {1, key, "x"}).status, Status::ok);
  ASSERT_TRUE(network().settle());
  EXPECT_THAT(leave(1).answer, HasSubstr("no other node"));
  EXPECT_EQ(ask(0, {1, key}).answer, "x");
  network().crash(1);
  EXPECT_EQ(ask(0, read(key)).answer, "none");
  EXPECT_EQ(ask(0, {1, key, "z"}).answer, "z");
}

TEST_F(PeerServices, CommonLevelAndTheCallerAreGiven) {
  for (const bool has_database : {false, true}) {
    api::Service service{.async_handler = [](const Exchange& call) {
      call->answer(call->caller() + " " + std::to_string(call->common_level()));
    }};
    if (has_database) service.database = api::TtlDatabase{};
    start([&](std::size_t) { return service; }, "grid:8x8");
    std::set<long> levels;
    for (std::size_t origin = 0; origin < network().size(); ++origin) {
      const api::Result result = ask(origin, {1, "k"});
      const std::string caller = network().address(origin);
      const std::string a = caller + ':';
      const auto differs = std::ranges::mismatch(a, result.respondent + ':').in1;
      const long level = std::count(differs, a.end(), ':');
      EXPECT_EQ(result.answer, caller + " " + std::to_string(level));
      levels.insert(level);
    }
    EXPECT_GE(levels.size(), 3U);
  }
}

TEST_F(PeerServices, MaxRecordsIsForEachNodeAndThenTheOutcomeIsOutOfMemory) {
  start({.database = api::TtlDatabase{}, .handler = store_body, .copies = 1, .max_records = 2});
  for (std::size_t key = 0; key < 2 * nodes; ++key)
    ASSERT_EQ(ask(0, {1, std::to_string(key), "v"}).status, Status::ok) << key;
  EXPECT_EQ(ask(0, {1, "one more", "v"}).status, Status::out_of_memory);
  EXPECT_EQ(ask(0, {1, "3"}).answer, "v");
}

TEST_F(PeerServices, TheNumberOfReplicasIsTheServicesOwn) {
  for (const unsigned copies : {1U, 5U}) {
    start(
        [&](std::size_t) {
          return api::Service{
              .database = api::TtlDatabase{}, .handler = store_body, .copies = copies};
        },
        "full:9");
    ask(0, {1, "k", "v"});
    // Those that a call reaches next are the holders. A plain handler rejects it there.
    api::CallOptions options;
    while (options.exclude.size() < std::min(copies, 4U))
      options.exclude.push_back(ask(0, {1, "k"}, options).respondent);
    for (const std::string& holder : options.exclude) network().crash(node_at(holder));
    std::size_t alive = 0;
    while (std::ranges::count(options.exclude, network().address(alive)) > 0) ++alive;
    EXPECT_EQ(ask(alive, read("k")).answer, copies == 5 ? "v" : "none");
  }
}

TEST(PeerServicesExample, ScoresOutliveTheirNodesAndAreFoundBehindOneThatHasJustJoined) {
  api::Simulator network(
      "full:6", [](std::size_t) { return std::vector{scores::service()}; }, seed());
  const auto ask = [&](const api::Call& call) {
    api::Result result;
    network.client(0).call(call, [&](api::Result got) { result = std::move(got); });
    EXPECT_TRUE(network.settle());
    return result;
  };
  const auto restart = [&](const std::string& address) {
    for (std::size_t node = 0; node < network.size(); ++node) {
      if (network.address(node) == address) network.restart(node);
    }
    EXPECT_TRUE(network.settle());
  };
  EXPECT_EQ(ask(scores::look_up("ann")).answer, scores::no_score);
  const std::string first = ask(scores::submit("ann", 70)).respondent;
  restart(first);
  const api::Result second = ask(scores::look_up("ann"));
  EXPECT_EQ(second.answer, "70");
  EXPECT_NE(second.respondent, first);
  restart(second.respondent);
  const api::Result lower = ask(scores::submit("ann", 50));
  EXPECT_EQ(lower.answer, "70");
  EXPECT_EQ(lower.respondent, first);
  EXPECT_EQ(ask({scores::service_id, "ann", "many"}).status, Status::rejected);
}

TEST(PeerServicesSettings, ThatCannotHoldAreRefusedAtTheStart) {
  const api::AsyncHandler later = [](const Exchange&) {};
  const std::vector<std::pair<api::Service, const char*>> cases{
      {{.handler = store_body, .async_handler = later}, "both"},
      {{.async_handler = later, .max_open_exchanges = 0}, "max_open_exchanges"},
      {{.async_handler = later, .answer_within = 1h}, "answer_within"},
      {{.database = api::TtlDatabase{}, .handler = store_body, .copies = 9}, "8 copies"},
      {{.handler = store_body, .copies = 2}, "without a database"},
      {{.handler = store_body, .max_records = 2}, "only a TtlDatabase"}};
  for (auto each : cases) {
    each.first.name = "tested";
    each.first.id = 1;
    EXPECT_THAT([&] { api::Simulator("line:2", {each.first}); },
                testing::ThrowsMessage<std::exception>(HasSubstr(each.second)));
  }
}

}  // namespace
}  // namespace peerplane::test
