// A Redis connection to a simulated node, without a socket.
#pragma once

#include "bench/lab/sim/simulation.hpp"
#include "store/resp/session.hpp"

namespace peerplane::test {

class RedisConnection {
 public:
  // `rules` outlives this, and so does the node's present run.
  RedisConnection(lab::Simulation& network, lab::NodeIndex node, const resp::Rules& rules)
      : network_(network),
        node_(node),
        port_(worker().store(), worker().interpreter(), worker().subscriptions()),
        session_(port_, rules, 1, [] {}) {}

  resp::Session& session() { return session_; }

  // One turn of the worker.
  void advance() {
    network_.act(node_, [&](Node&) {
      worker();
      port_.tasks.poll(network_.now());
      session_.advance();
    });
  }
  // The same, and it gathers the replies. Returns whether all have come.
  bool poll() {
    advance();
    replies_ += session_.output();
    session_.consume_output(session_.output().size());
    return session_.idle() && (session_.needs_input() || session_.closing());
  }
  std::string finish() {
    if (!network_.run_until([&] { return poll(); }, 10min, 100us)) replies_ += "(no end)";
    return std::exchange(replies_, {});
  }
  std::string send(std::string_view requests) {
    session_.receive(requests);
    return finish();
  }

 private:
  NodeWorker& worker() { return network_.node(node_).worker(0, network_.now()); }

  lab::Simulation& network_;
  lab::NodeIndex node_;
  resp::Port port_;
  resp::Session session_;
  std::string replies_;
};

}  // namespace peerplane::test
