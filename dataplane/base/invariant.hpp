// For conditions that only a bug can break, in every build. Never for wire data or user input.
#pragma once

namespace peerplane {

[[noreturn]] void broken_invariant(const char* what);

inline void invariant(bool holds, const char* what) {
  if (!holds) [[unlikely]] {
    broken_invariant(what);
  }
}

}  // namespace peerplane
