// The logs of all of a node's databases that have one.
#pragma once

#include <list>

#include "control/node/node_settings.hpp"

namespace peerplane {

class RecordLogs {
 public:
  struct Entry {
    Entry(ServiceId id, std::shared_ptr<LogFiles> its_files, LogSettings settings,
          std::uint64_t seed, Instant now)
        : service(id), files(std::move(its_files)), log(*files, std::move(settings), seed, now) {}

    ServiceId service;
    std::shared_ptr<LogFiles> files;
    RecordLog log;
  };

  // `settings` and `clock` outlive this. Throws std::runtime_error.
  RecordLogs(const NodeSettings& settings, const SharedClock& clock, std::uint64_t seed,
             Instant now);

  // Null if the service has none.
  LogChannel* channel(ServiceId service);
  // At a stop. `flush` hands over what the workers have, and says whether that was all. Returns
  // whether all is on disk.
  bool finish(const std::function<bool()>& flush, Instant now);
  std::list<Entry>& all() { return entries_; }
  const std::list<Entry>& all() const { return entries_; }

 private:
  std::list<Entry> entries_;
};

}  // namespace peerplane
