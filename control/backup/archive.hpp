// One owner's files in the ring, and what the commands do with them. All of it throws InputError
// for what the user must correct, and std::runtime_error for what failed.
#pragma once

#include "control/backup/manifest.hpp"
#include "control/backup/output.hpp"
#include "control/backup/ring_client.hpp"
#include "control/backup/source.hpp"

namespace peerplane::backup {

struct BackupOptions {
  std::string name;
  std::optional<unsigned> copies;  // Unset: 3, or what the versions that are kept have.
  std::chrono::seconds lease = 1h;
  std::optional<unsigned> keep;  // Unset: as many as the name has kept so far.
  bool allows_empty = false;
  bool drops_lost = false;  // Older versions that cannot be read do not stop it.
};

class LostChunk : public std::runtime_error {
  using std::runtime_error::runtime_error;
};

struct BackupReport {
  FileVersion version;
  std::optional<FileVersion> previous;
  std::size_t kept = 0;           // With this one.
  std::uint64_t sent_chunks = 0;  // Of data, to at least one machine.
  unsigned copies = 0;            // Of the chunk that has the fewest.
  unsigned wanted_copies = 0;
};

// Chunks are those of the data and of the manifest.
struct Health {
  unsigned copies = 0;  // Of the chunk that has the fewest, after any mending.
  std::uint64_t chunks = 0;
  std::uint64_t mended = 0;
  std::uint64_t lost = 0;
  std::vector<unsigned> copies_by_version;
};

class Archive {
 public:
  Archive(Environment& environment, const std::filesystem::path& key_file)
      : environment_(environment), owner_(SecretKey::read(key_file)), ring_(environment) {}

  StoredFile find(std::string_view name);
  std::vector<StoredFile> files();

  // The oldest first.
  std::vector<FileVersion> versions(const StoredFile& file);
  FileVersion version(const StoredFile& file, std::uint64_t number);

  BackupReport back_up(Source& source, const BackupOptions& options);
  void restore(const StoredFile& file, const FileVersion& version, Output& output);
  struct Removal {
    unsigned copies = 0;  // Machines that have recorded it.
    unsigned wanted = 0;
  };
  Removal remove(std::string_view name);
  Health survey(const StoredFile& file, std::span<const FileVersion> versions);
  Health verify(const StoredFile& file, std::span<const FileVersion> versions);

 private:
  class Auditor;
  class Upload;
  // Enough of a file's ids to reach its holders, however large it is.
  struct Sample {
    Spread spread;
    std::vector<Digest> ids;
  };
  struct Audit {
    const Head& told;  // The head that the holders are given.
    unsigned mends_below = 0;
    // Each holder reads its own copy back, and one copy is fetched and authenticated.
    bool reads = false;
  };

  Buffer fetch(const StoredFile& file, const Digest& id);
  void visit_manifest(const StoredFile& file, const FileVersion& version, const VisitIds& visit);
  std::vector<std::pair<Digest, unsigned>> count_all(const Head& head, Spread spread,
                                                     std::uint64_t version, std::vector<Digest> ids,
                                                     bool checks);
  std::vector<FileVersion> versions_to_keep(const StoredFile& old, unsigned most,
                                            const BackupOptions& options);
  Sample sample(const std::optional<Head>& head);
  // So that they free the space now, and not at their next sweep.
  void tell_holders(const Head& head, const Sample& old);
  // It also labels all their chunks with the version of the file's head.
  Health audit(const StoredFile& file, std::span<const FileVersion> versions, const Audit& how);
  [[noreturn]] void throw_unknown(std::string_view name);

  Environment& environment_;
  Owner owner_;
  RingClient ring_;
};

// Later than the clock and than all that `head` has, so that clocks need not agree.
std::uint64_t stamp_after(const std::optional<Head>& head, Duration unix_time);

}  // namespace peerplane::backup
