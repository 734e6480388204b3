// One log's folder. The daemon has a real one, and the simulator one that fails on demand.
#pragma once

#include <string>
#include <vector>

#include "dataplane/base/bytes.hpp"
#include "dataplane/base/time.hpp"

namespace peerplane {

// Used by one thread at a time. All functions may block, and throw std::runtime_error.
class LogFiles {
 public:
  struct File {
    std::string name;
    std::uint64_t size = 0;
  };

  virtual ~LogFiles() = default;

  // For messages.
  virtual std::string place() const = 0;
  virtual std::vector<File> list() = 0;
  // Up to `most` bytes, which are on disk when it returns. What cannot be read is given as zeros.
  virtual Buffer read(const std::string& name, std::size_t most) = 0;
  // The next two go to the file that was made last.
  virtual void create(const std::string& name) = 0;
  virtual void append(Bytes bytes) = 0;
  // Also of its name.
  virtual void sync() = 0;
  // For good, or a segment might return without the later ones that outdate it.
  virtual void remove(const std::string& name) = 0;
  // A simulated disk cannot block. It asks to be left alone until then.
  virtual Instant busy_until() const { return {}; }
};

}  // namespace peerplane
