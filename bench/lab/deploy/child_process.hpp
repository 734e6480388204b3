// A process that we started. It does not outlive us, even if we are killed.
#pragma once

#include <sys/types.h>

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

namespace peerplane::lab {

class ChildProcess {
 public:
  // Its output goes to `log`. It has its own process group, so a Ctrl-C reaches only us.
  ChildProcess(std::vector<std::string> command, const std::filesystem::path& log);
  ChildProcess(const ChildProcess&) = delete;
  ChildProcess& operator=(const ChildProcess&) = delete;
  // Kills it if it still runs.
  ~ChildProcess();

  pid_t pid() const { return pid_; }
  void signal(int number);
  // Such as "exited with status 1", once it has ended.
  const std::optional<std::string>& ending();

 private:
  pid_t pid_;
  std::optional<std::string> ending_;
};

}  // namespace peerplane::lab
