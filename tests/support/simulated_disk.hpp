// A disk for simulated nodes. It outlasts them, and loses, tears, refuses and delays writes.
#pragma once

#include <functional>
#include <map>

#include "dataplane/base/random.hpp"
#include "store/log/log_files.hpp"

namespace peerplane::test {

class SimulatedDisk final : public LogFiles {
 public:
  struct Contents {
    Buffer bytes;
    std::size_t synced = 0;
    bool has_synced_name = false;
  };

  explicit SimulatedDisk(std::function<Instant()> now) : now_(std::move(now)) {}

  // Of what was not synced, any part may be left.
  void cut_power(Random& random);
  std::size_t size() const;

  std::string place() const override { return "disk"; }
  std::vector<File> list() override;
  Buffer read(const std::string& name, std::size_t most) override;
  void create(const std::string& name) override;
  void append(Bytes bytes) override;
  void sync() override;
  void remove(const std::string& name) override;
  Instant busy_until() const override { return std::max(stalled_until, written_at_ + latency); }

  std::map<std::string, Contents> files;
  Duration latency = 1ms;  // Of a sync.
  Instant stalled_until;
  Instant full_until;
  // A sync that fails loses what it was to keep, as on Linux.
  Instant failing_until;

 private:
  std::function<Instant()> now_;
  std::string open_;
  Instant written_at_;
};

}  // namespace peerplane::test
