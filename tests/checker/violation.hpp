// A promise that a trial saw broken.
#pragma once

#include <cstdint>
#include <stdexcept>
#include <string>

namespace peerplane::test {

struct Violation : std::runtime_error {
  enum class Kind : std::uint8_t {
    not_linearizable,
    wrong_winner,       // After a partition.
    missing_copy,       // While all nodes say that they are ready.
    surplus_copy,       // After they have been so for a while.
    unfounded_error,    // A refusal without its cause.
    served_by_too_few,  // Against store.min_nodes.
    unnoticed_twin,
    wrong_events,  // Of a watcher.
    no_progress,   // A repair does not end, or a read fails in a network that is ready.
  };

  Violation(Kind its_kind, const std::string& text) : std::runtime_error(text), kind(its_kind) {}

  Kind kind;
};

}  // namespace peerplane::test
