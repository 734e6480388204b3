// `store` and `probe`: which calls are made, and at which rates.

#include "bench/load/call_loop.hpp"
#include "bench/load/zipf.hpp"

namespace peerplane::bench {
namespace {

constexpr std::size_t fill_window = 512;
constexpr double first_swept_rate = 1000;
constexpr double highest_rate = 1e9;
constexpr int sweep_refinements = 4;

// A mesh that has just formed may turn calls away for a while, so a part that fails is repeated.
void fill(CallLoop& loop, const Options& options) {
  constexpr std::uint64_t part = 65'536;
  constexpr int most_tries = 10;
  for (std::uint64_t first = 0; first < options.keys; first += part) {
    const std::uint64_t count = std::min(part, options.keys - first);
    for (int tries = 1;; ++tries) {
      std::uint64_t next = options.first_key + first;
      const Result filled =
          loop.run({.window = fill_window, .count = count}, [&](std::span<Choice> choices) {
            for (Choice& choice : choices) choice = {next++, Operation::upsert};
          });
      if (filled.good == count) break;
      if (tries < most_tries) continue;
      throw std::runtime_error(fmt::format(
          "only {} of {} keys were stored; of the last {}, {} were refused and {} lost",
          first + filled.good, options.keys, count, filled.refused + filled.wrong, filled.lost));
    }
  }
}

// Doubles the rate until the mesh falls behind, and then halves the gap.
void sweep(const std::function<bool(double)>& keeps_up) {
  double best = 0;
  double failed = first_swept_rate;
  while (failed < highest_rate && keeps_up(failed)) best = std::exchange(failed, 2 * failed);
  for (int step = 0; step < sweep_refinements && best > 0; ++step) {
    const double rate = (best + failed) / 2;
    (keeps_up(rate) ? best : failed) = rate;
  }
}

}  // namespace

std::vector<Result> run_calls(Rig& rig, const Options& options) {
  constexpr std::size_t largest = max_content_size - sizeof(StoreRequest);
  if (options.key_size + options.value_size > largest) {
    throw InputError(
        "--key-size and --value-size come to at most {}, so that a call fits in one frame",
        largest);
  }
  if (rig.port_count() == 0) throw InputError("the configuration has no [[link]]");
  CallLoop loop(rig, options);
  if (options.fills && !options.echo && !options.probed) fill(loop, options);

  Random random(options.seed);
  const Zipf rank(options.keys, options.zipf);
  const auto choose = [&](std::span<Choice> choices) {
    for (Choice& choice : choices) {
      const bool writes = options.writes > 0 && random.chance(options.writes);
      choice = {options.first_key + rank(random), options.probed ? Operation::probe
                                                  : writes       ? Operation::upsert
                                                                 : Operation::read};
    }
  };
  std::vector<Result> results;
  const auto measure = [&](double rate) {
    return results.emplace_back(loop.run({rate, options.window, options.duration}, choose))
        .kept_up();
  };
  if (options.sweep) sweep(measure);
  for (const double rate : options.rates) measure(rate);
  if (results.empty()) measure(0);
  return results;
}

}  // namespace peerplane::bench
