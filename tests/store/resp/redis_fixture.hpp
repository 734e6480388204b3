// Five nodes that all hear each other, and a Redis connection to any of them.
#pragma once

#include <fmt/core.h>
#include <gmock/gmock.h>

#include <map>
#include <set>

#include "store/resp/replies.hpp"
#include "tests/support/redis_connection.hpp"
#include "tests/support/simulated_disk.hpp"
#include "tests/support/test_network.hpp"

namespace peerplane::test {

class RedisMesh : public testing::Test {
 protected:
  static constexpr NodeIndex nodes = 5;

  static Layout full_mesh() {
    Layout layout = Layout::line({4, 4}, {"0:0", "0:2", "1:3", "3:0", "3:1"});
    layout.links.clear();
    for (NodeIndex a = 0; a < nodes; ++a) {
      for (NodeIndex b = a + 1; b < nodes; ++b) layout.links.push_back({a, b, 200us});
    }
    return layout;
  }

  void boot() {
    network.boot_all();
    network.settle();
    is_booted = true;
  }
  RedisConnection& at(NodeIndex node) {
    if (!is_booted) boot();
    return connections.try_emplace(node, network, node, rules).first->second;
  }
  // Inline commands, a line each. In the replies, line ends are spaces.
  std::string send(const std::string& lines, NodeIndex node = 0) {
    std::string replies = at(node).send(lines + "\n");
    for (std::size_t end = 0; (end = replies.find("\r\n", end)) != std::string::npos;)
      replies.replace(end, 2, end + 2 < replies.size() ? " " : "");
    return replies;
  }
  void crash(NodeIndex node) {
    network.crash(node);
    connections.erase(node);
  }
  // The nodes below `border` from the others.
  void cut(NodeIndex border, bool is_cut = true) {
    for (NodeIndex a = 0; a < border; ++a) {
      for (NodeIndex b = border; b < nodes; ++b) network.cut_both_ways(a, b, is_cut);
    }
  }
  std::uint64_t total(Counter StoreCounters::* counter) { return network.total(counter); }

  TtlLimits limits = TtlLimits::of_redis();
  std::function<void(NodeIndex, NodeSettings&)> change = [](NodeIndex, NodeSettings&) {};
  resp::Rules rules;
  bool is_booted = false;
  TestNetwork network{full_mesh(), [this](NodeIndex node, NodeSettings& settings) {
                        settings.ttl = limits;
                        settings.workers = 1 + node % 3;
                        change(node, settings);
                      }};
  std::map<NodeIndex, RedisConnection> connections;
};

}  // namespace peerplane::test
