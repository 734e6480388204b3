#include "control/daemon/admin_commands.hpp"

#include <boost/asio/as_tuple.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/use_awaitable.hpp>
#include <boost/json/value.hpp>

#include "control/admin/protocol.hpp"
#include "control/config/units.hpp"
#include "control/daemon/state_reports.hpp"
#include "dataplane/base/input_error.hpp"
#include "dataplane/call/trail.hpp"

namespace peerplane {
namespace {

namespace asio = boost::asio;
namespace json = boost::json;

// A CallResult that can leave its worker.
struct Completed {
  CallStatus status = CallStatus::overloaded;
  Address respondent;
  Buffer body;
  Duration took{};

  StoreResult as_store_result() const { return StoreResult::from({status, respondent, body}); }
};

using StartCall = std::function<void(NodeWorker&, CallObserver&)>;

asio::awaitable<Completed> call_on_worker(const RunningNode& node, StartCall start) {
  const auto executor = co_await asio::this_coro::executor;
  // Every call ends by its deadline, and that ends this wait.
  asio::steady_timer done(executor, asio::steady_timer::time_point::max());
  Completed completed;
  const DaemonWorker::Errand errand = [&, executor, start](DaemonWorker& worker) {
    const Instant began = read_clock();
    start(worker.node(), worker.observe([&, executor, began](const CallResult& result) {
      completed = {result.status, result.respondent, Buffer(result.body.begin(), result.body.end()),
                   read_clock() - began};
      asio::post(executor, [&] { done.cancel(); });
    }));
  };
  if (node.workers.front()->send(errand))
    co_await done.async_wait(asio::as_tuple(asio::use_awaitable));
  co_return completed;
}

std::string bytes_field(const json::object& request, std::string_view name, std::size_t limit) {
  const json::value* field = request.if_contains(name);
  auto bytes =
      field != nullptr && field->is_string() ? admin::from_hex(field->get_string()) : std::nullopt;
  if (!bytes) throw InputError("the request needs \"{}\", in hexadecimal", name);
  if (bytes->size() > limit) {
    throw InputError("a {} holds at most {} bytes, and this one has {}", name, limit,
                     bytes->size());
  }
  return *std::move(bytes);
}

Ttl ttl_field(const json::object& request, const TtlLimits& limits) {
  const json::value* field = request.if_contains("ttl_ms");
  if (field == nullptr) return limits.default_ttl;
  if (!field->is_int64() || field->get_int64() <= 0) throw InputError("a TTL is at least 1ms");
  if (Ttl(field->get_int64()) > limits.max_ttl) {
    throw InputError("the TTL is longer than store.max_ttl, which is {}",
                     format_duration(limits.max_ttl));
  }
  return Ttl(field->get_int64());
}

json::object describe_call(const RunningNode& node, const Completed& call) {
  return {{"respondent", node.settings.space.format(call.respondent)},
          {"latency_us", static_cast<double>(call.took.count()) / 1000}};
}

asio::awaitable<json::object> run_on_store(const RunningNode& node, const json::object& request,
                                           Operation operation) {
  const bool writes = operation == Operation::upsert;
  const std::string key = bytes_field(request, "key", max_key_size);
  const std::string value = writes ? bytes_field(request, "value", max_value_size) : "";
  const StoreCommand command{operation, to_bytes(key), to_bytes(value),
                             ttl_field(request, node.settings.ttl)};
  const StartCall start = [&](NodeWorker& worker, CallObserver& observer) {
    worker.store().start(command, worker.store().hash(command.key), observer, 0);
  };
  const Completed call = co_await call_on_worker(node, start);

  const StoreResult result = call.as_store_result();
  const bool found = result.outcome == Outcome::ok;
  if (!found && result.outcome != Outcome::not_found) {
    throw std::runtime_error(std::string(describe(result.outcome)));
  }
  json::object reply = describe_call(node, call);
  if (writes) {
    reply["ttl_ms"] = command.ttl.count();
  } else {
    reply["found"] = found;
  }
  if (found && operation == Operation::read) {
    reply["ttl_ms"] = result.remaining.count();
    reply["value_hex"] = admin::to_hex(to_text(result.value));
  }
  co_return reply;
}

asio::awaitable<json::object> run_trace(const RunningNode& node, const json::object& request) {
  const std::string key = bytes_field(request, "key", max_key_size);
  Address target;
  const StartCall start = [&](NodeWorker& worker, CallObserver& observer) {
    const Destination to = worker.store().destination(worker.store().hash(to_bytes(key)));
    target = to.target;
    worker.endpoint().caller().contact_peer({.to = to, .read_only = true, .traced = true}, observer,
                                            0);
  };
  const Completed call = co_await call_on_worker(node, start);
  if (call.status != CallStatus::answered) {
    throw std::runtime_error(std::string(describe(call.as_store_result().outcome)));
  }

  const AddressSpace& space = node.settings.space;
  const std::vector<TrailStep> trail = parse_trail(call.body);
  json::array path;
  json::array hops;
  std::optional<Level> last_aim;
  for (const auto& [address, aim] : trail) {
    path.emplace_back(space.format(address));
    json::object hop{{"address", space.format(address)}};
    if (address != call.respondent) {
      hop["aim"] = space.format(space.gnode(call.respondent, std::min(aim, space.top())));
      hop["retargeted"] = last_aim.has_value() && aim != last_aim;
    }
    last_aim = aim;
    hops.push_back(std::move(hop));
  }
  json::object reply = describe_call(node, call);
  reply["target"] = space.format(target);
  reply["path"] = std::move(path);
  reply["hops"] = std::move(hops);
  reply["truncated"] = trail.size() >= max_trail_steps;
  reply["holders"] = json::array{reply["respondent"]};
  co_return reply;
}

}  // namespace

asio::awaitable<json::object> run_admin_command(const RunningNode& node, json::object request) {
  const json::value command = request["command"];
  if (command == "status") co_return report_status(node);
  if (command == "neighbours") co_return report_neighbours(node);
  if (command == "routes") co_return report_routes(node);
  if (command == "get") co_return co_await run_on_store(node, request, Operation::read);
  if (command == "put") co_return co_await run_on_store(node, request, Operation::upsert);
  if (command == "del") co_return co_await run_on_store(node, request, Operation::remove);
  if (command == "trace") co_return co_await run_trace(node, request);
  throw InputError("this daemon (version {}) does not know that command", PEERPLANE_VERSION);
}

}  // namespace peerplane
