// What the tests of routing look for in a whole simulated network.
#pragma once

#include "tests/support/test_network.hpp"

namespace peerplane::test {

// Follows every kind of gateway, over the adjacencies that both ends still hold.
bool has_loop(TestNetwork& network);
void expect_all_reach_the_hash_node(TestNetwork& network, Random& random);

}  // namespace peerplane::test
