// Results as a live line, a table, JSON and a plot.
#pragma once

#include <boost/json/object.hpp>

#include <span>
#include <string>

#include "bench/load/workload.hpp"

namespace peerplane::bench {

void print_live_line(const Result& so_far);
void print_results(std::span<const Result> results);
// One run's fields, or for several `runs` and `highest_rate`.
boost::json::object to_json(std::span<const Result> results);
// A page that stands alone, with latency against load.
std::string render_plot(std::span<const Result> results);

}  // namespace peerplane::bench
