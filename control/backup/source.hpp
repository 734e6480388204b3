// What is backed up: a file, standard input, or the output of a command. For one thread at a time.
#pragma once

#include <sys/types.h>

#include <optional>
#include <string>
#include <vector>

#include "control/backup/chunker.hpp"
#include "dataplane/os/system.hpp"

namespace peerplane::backup {

class Source {
 public:
  // "-" is standard input. Both throw InputError.
  explicit Source(const std::string& path);
  // One word is a line for the shell. Several are a program and its arguments.
  explicit Source(std::vector<std::string> command);
  Source(const Source&) = delete;
  Source& operator=(const Source&) = delete;
  ~Source();

  // To compare with the last backup's: a file's absolute path, or else what kind of stream it is.
  const std::string& origin() const { return origin_; }
  // Unset for a stream.
  std::optional<std::uint64_t> size() const { return size_; }

  // These two throw at the end of a command that has failed.
  bool is_at_end();
  // Empty at the end.
  Buffer read_chunk(Chunker& chunker);

 private:
  void fill();
  void await_command();

  std::string name_;  // For messages.
  std::string origin_;
  std::optional<std::uint64_t> size_;
  FileDescriptor file_;
  pid_t command_ = 0;
  Buffer ahead_;
  bool has_ended_ = false;
};

}  // namespace peerplane::backup
