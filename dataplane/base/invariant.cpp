#include "dataplane/base/invariant.hpp"

#include <cstdio>
#include <cstdlib>

namespace peerplane {

void broken_invariant(const char* what) {
  std::fprintf(stderr, "peerplane: broken invariant: %s\n", what);
  std::abort();
}

}  // namespace peerplane
