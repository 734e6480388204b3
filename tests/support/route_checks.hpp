// What the tests of routing look for in a whole simulated network.
#pragma once

#include "tests/support/test_network.hpp"

namespace peerplane::test {

// Gives a function that says whether gateways form a loop, and looks only if routes have changed.
std::function<bool()> loop_watch(TestNetwork& network);
void expect_all_reach_the_hash_node(TestNetwork& network, Random& random);

}  // namespace peerplane::test
