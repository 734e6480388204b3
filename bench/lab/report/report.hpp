// The page that `peerplane-lab sim --report` writes.
#pragma once

#include <string>

#include "bench/lab/experiment/results.hpp"
#include "bench/lab/plan/plan.hpp"
#include "bench/lab/topology/topology.hpp"

namespace peerplane::lab {

struct ReportTitle {
  std::string topology;
  std::string command_line;
};

// One HTML document that needs no other file. Equal input gives equal bytes.
std::string render_report(const Topology& topology, const Plan& plan, const Results& results,
                          const ReportTitle& title);

}  // namespace peerplane::lab
