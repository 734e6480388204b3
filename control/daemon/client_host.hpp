// Serves a program's Client on the control thread, for as long as the node runs.
#pragma once

#include "control/api/node_client.hpp"
#include "control/daemon/running_node.hpp"

namespace peerplane {

class ClientHost final : private NodeClient::Host {
 public:
  static constexpr std::size_t max_open_calls = 1024;

  // Before the workers run.
  ClientHost(boost::asio::io_context& io, const RunningNode& node, NodeClient& client);
  ClientHost(const ClientHost&) = delete;
  ClientHost& operator=(const ClientHost&) = delete;

  // Once the control thread has stopped running. Ends all calls and watches.
  void close();

 private:
  void schedule_delivery(std::shared_ptr<NodeClient> client) override;
  void change_participation(NodeClient& client, ServiceId service, bool joins,
                            NodeClient::Done done) override;

  boost::asio::io_context& io_;
  const RunningNode& node_;
  NodeClient& client_;
};

}  // namespace peerplane
