// A target may refuse its input, but it may not crash, leak, hang or break an invariant.
#pragma once

#include "dataplane/base/bytes.hpp"

namespace peerplane::fuzz {

void frames(Bytes input);
void control(Bytes input);
void reassembly(Bytes input);
void resp(Bytes input);
void programs(Bytes input);
void watches(Bytes input);
void record_log(Bytes input);
void topologies(Bytes input);

}  // namespace peerplane::fuzz
