// The fixed-keys database: a few keys that are known in advance and always have a value. It is the
// TTL database with logic that supplies the defaults, and with memory for every key at its largest.
#pragma once

#include <string>
#include <vector>

#include "store/db/record_logic.hpp"

namespace peerplane {

struct FixedKeys {
  struct Key {
    std::string name;
    std::string initial;
    std::optional<Level> scope;
  };

  std::vector<Key> keys;
  std::size_t max_value_size = 0;

  // For one worker's shard.
  std::size_t memory() const;
  // Null if there is none.
  const Key* find(Bytes name, Level scope, Level top) const;
  // `logic` sees only these keys, each with its value, and need not set an expiry.
  RecordLogic around(RecordLogic logic) const;
};

}  // namespace peerplane
