// Where a restore goes. A file gets its name only when it is whole and on disk. A pipe gets each
// chunk as soon as that has been authenticated.
#pragma once

#include <filesystem>
#include <memory>

#include "dataplane/base/bytes.hpp"

namespace peerplane::backup {

class Output {
 public:
  // "-" is standard output. Throws InputError.
  static std::unique_ptr<Output> open(const std::filesystem::path& path);
  virtual ~Output() = default;

  virtual void write(Bytes bytes) = 0;
  virtual void finish() = 0;
  virtual bool is_standard_output() const { return false; }
};

}  // namespace peerplane::backup
