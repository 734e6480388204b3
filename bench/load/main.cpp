#include <boost/json/serialize.hpp>
#include <boost/json/value.hpp>

#include "bench/load/rig.hpp"
#include "bench/load/workload.hpp"
#include "control/config/units.hpp"
#include "control/program/json_text.hpp"
#include "control/program/logging.hpp"
#include "control/program/program.hpp"
#include "control/program/table.hpp"

namespace peerplane::bench {
namespace {

constexpr Duration longest_run = 1h;

struct Invocation {
  std::string config;
  std::string duration = "5s";
  bool forward = false;
  bool json = false;
  std::optional<std::size_t> window;
  Options options;
};

void define(CLI::App& app, Invocation& invocation) {
  Options& options = invocation.options;
  app.description("Loads a Peerplane mesh, which it joins as a node that stores nothing.");
  app.require_subcommand(1)->fallthrough();
  app.add_option("--config", invocation.config, "A node's configuration, for its address and links")
      ->type_name("FILE")
      ->required();
  app.add_option("--duration", invocation.duration, "Up to 1h")->capture_default_str();
  app.add_option("--window", invocation.window, "Frames in flight: 1 for store, 512 for forward")
      ->check(CLI::Range(std::size_t{1}, max_window));
  app.add_option("--seed", options.seed, "For the choice of keys and targets");
  app.add_flag("--echo", options.echo, "The peer only sends frames back, as dpdk-testpmd does");
  app.add_flag("--json", invocation.json, "Print the result as JSON");

  CLI::App* store = app.add_subcommand("store", "Write every key, then time calls on random ones");
  store->add_option("--keys", options.keys)
      ->check(CLI::Range(1, 1'000'000'000))
      ->capture_default_str();
  store->add_option("--value-size", options.value_size, "Bytes")->capture_default_str();
  store->add_option("--writes", options.writes, "Their share of the calls")
      ->check(CLI::Range(0.0, 1.0));

  CLI::App* forward = app.add_subcommand("forward", "Send requests through a node on two links");
  forward->callback([&] { invocation.forward = true; });
  forward->add_option("--targets", options.targets, "G-nodes to put in its map, and aim at")
      ->check(CLI::Range(1, 1000))
      ->capture_default_str();
  app.footer(
      "Examples:\n"
      "  peerplane-bench --config bench.toml store --keys 1000000\n"
      "  peerplane-bench --config bench.toml store --window 256 --writes 0.1\n"
      "  peerplane-bench --config two-links.toml forward --json");
}

boost::json::object to_json(const Result& result) {
  boost::json::object object{{"per_second", static_cast<double>(result.good) / result.seconds},
                             {"seconds", result.seconds},
                             {"frame_bytes", result.frame_size},
                             {"sent", result.sent},
                             {"good", result.good},
                             {"wrong", result.wrong},
                             {"lost", result.lost},
                             {"generator_waiting", result.waiting}};
  if (result.round_trip_cycles.total() == 0) return object;
  for (const auto& [name, fraction] : {std::pair{"p50_us", 0.5},
                                       {"p90_us", 0.9},
                                       {"p99_us", 0.99},
                                       {"p999_us", 0.999},
                                       {"max_us", 1.0}}) {
    object[name] = static_cast<double>(result.round_trip_cycles.quantile(fraction)) *
                   result.nanoseconds_per_cycle / 1000;
  }
  return object;
}

int run(Invocation& invocation) {
  Options& options = invocation.options;
  options.duration = parse_duration(invocation.duration);
  if (options.duration < 1ms || options.duration > longest_run) {
    throw InputError("--duration is from 1ms to {}", format_duration(longest_run));
  }
  options.window = invocation.window.value_or(invocation.forward ? 512 : 1);
  start_logging(false);
  Rig rig(load_config(invocation.config));
  if (options.echo && rig.seals()) throw InputError("--echo needs insecure = true");
  Result result;
  rig.run([&] { result = (invocation.forward ? run_forward : run_store)(rig, options); });

  const boost::json::object object = to_json(result);
  std::vector<TableRow> rows;
  for (const auto& field : object) {
    const boost::json::value& value = field.value();
    rows.push_back({field.key(), value.is_double() ? fmt::format("{:.3f}", value.get_double())
                                                   : boost::json::serialize(value)});
  }
  invocation.json ? fmt::print("{}\n", json_text(object)) : print_table(rows);
  return result.good > 0 && result.wrong == 0 ? 0 : 1;
}

}  // namespace
}  // namespace peerplane::bench

int main(int argc, char** argv) {
  peerplane::bench::Invocation invocation;
  return peerplane::run_program(
      "peerplane-bench", argc, argv, [&](CLI::App& app) { define(app, invocation); },
      [&] { return run(invocation); });
}
